import type { Logger } from "pino";
import type { Config } from "../../config/schema.js";
import { type ErrorCode, TransferError } from "../../errors.js";
import type { Progress } from "../../transfer/attempt.js";
import type { AttemptRecord, Job, JobState } from "../job.js";
import { canceled } from "../lifecycle.js";
import type { JobEvents } from "../redis/events.js";
import type { Ticket } from "../redis/queues.js";
import type { Decision, JobStore } from "../redis/store.js";
import { shuttingDown, timedOut, workerLost } from "./retry-policy.js";
import { despiteOutage, timerRange } from "./waiting.js";

export type StopCause = "cancel" | "timeout" | "shutdown" | "lost";

export interface LeaseOptions {
  /** The job, with this lease's id as its holder. */
  job: Job;
  id: string;
  ticket: Ticket;
  deadline: number;
  store: JobStore;
  events: JobEvents;
  config: Config;
  log: Logger;
}

/** Rows and bytes are saved at most this often. A new phase is saved sooner, but short phases share one save. */
const progressMs = 500;
const phaseMs = 20;
/** How long work that was told to stop may take before the job moves on without it. Fencing makes that safe. */
const stopGraceMs = 120_000;

const unanswered: Record<Job["kind"], [ErrorCode, string]> = {
  write: ["PoolUnavailable", "The pool did not answer in time."],
  read: ["StorageUnavailable", "Storage did not answer in time."],
};

/** One attempt's hold on a job: it keeps the lease, saves progress, and notices when the attempt must stop. */
export class Lease {
  readonly id: string;
  /** Resolves when the work should no longer be waited for. */
  readonly abandoned: Promise<void>;
  stopCause: StopCause | undefined;

  readonly #options: LeaseOptions;
  readonly #controller = new AbortController();
  readonly #phases: AttemptRecord["phases"] = [];
  readonly #timers: NodeJS.Timeout[] = [];
  readonly #stopListening: () => void;
  #job: Job;
  #progress: Progress | undefined;
  #saveTimer: NodeJS.Timeout | undefined;
  #begun: Pick<JobState, "mayHaveCommitted" | "hasBegunPreSql"> = {};
  #isAbandoned = false;
  #isOver = false;
  #resolveAbandoned = (): void => {};

  constructor(options: LeaseOptions) {
    const { id, job, events, config, deadline } = options;
    this.id = id;
    this.#options = options;
    this.#job = job;
    this.abandoned = new Promise((resolve) => {
      this.#resolveAbandoned = resolve;
    });
    // A beat that fails changes nothing: the next one follows, and a lock that runs out is reported by the queue.
    const beat = (): void => void this.#renew().catch(() => {});
    this.#stopListening = events.listen(job.id, beat);
    this.#timers.push(
      setInterval(beat, config.worker.lockMs / 4),
      setTimeout(() => this.stop("timeout"), timerRange(deadline - Date.now())),
    );
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  stop(cause: StopCause): void {
    if (this.stopCause || this.#isOver) return;
    this.stopCause = cause;
    this.#options.log.info({ cause }, "stopping the attempt");
    this.#controller.abort(this.#reason(cause));
    this.#timers.push(setTimeout(() => this.abandon(), stopGraceMs));
  }

  abandon(): void {
    this.#isAbandoned = true;
    this.#resolveAbandoned();
  }

  report(progress: Progress): void {
    if (this.#isOver || this.#job.state.ending) return;
    this.#progress = { phase: progress.phase, rows: progress.rows, bytes: progress.bytes };
    const isNewPhase = this.#phases.at(-1)?.phase !== progress.phase;
    if (isNewPhase) this.#phases.push({ phase: progress.phase, startedAt: Date.now() });
    else if (this.#saveTimer) return;
    clearTimeout(this.#saveTimer);
    // Progress that cannot be saved now goes with the next change.
    const save = (): void => {
      this.#saveTimer = undefined;
      this.#change(({ state }) => ({ state })).catch(() => {});
    };
    this.#saveTimer = setTimeout(save, isNewPhase ? phaseMs : progressMs);
  }

  async confirmOwnership(): Promise<void> {
    await despiteOutage(() => this.#renew(), this.signal);
    this.signal.throwIfAborted();
  }

  async beginPublishing(runsPreSql = false): Promise<void> {
    this.signal.throwIfAborted();
    const begun = { ...this.#begun, mayHaveCommitted: true, ...(runsPreSql && { hasBegunPreSql: true }) };
    const record: Decision = ({ state }) => (state.cancelRequested ? undefined : { state: { ...state, ...begun } });
    await despiteOutage(() => this.#change(record), this.signal);
    this.signal.throwIfAborted();
    this.#begun = begun;
  }

  /** Stores the attempt's end, unless the job is no longer this attempt's. Returns the job if it was stored. */
  async end(decide: Decision, giveUpSignal: AbortSignal): Promise<Job | undefined> {
    this.#isOver = true;
    clearTimeout(this.#saveTimer);
    let wasHolder = false;
    const last: Decision = (job) => {
      wasHolder = job.state.holder === this.id;
      return wasHolder ? decide({ ...job, state: this.#withOwnFacts(job.state) }) : undefined;
    };
    try {
      const { store, ticket } = this.#options;
      const job = await despiteOutage(() => store.change(this.#job, last, ticket), giveUpSignal);
      return wasHolder ? job : undefined;
    } finally {
      this.#stopListening();
      for (const timer of this.#timers) clearTimeout(timer);
      // Work that was abandoned must not pass another check of its ownership.
      this.#controller.abort(workerLost());
    }
  }

  async #change(decide: Decision): Promise<void> {
    const ifHolder: Decision = (job) =>
      job.state.holder === this.id && !this.#isOver
        ? decide({ ...job, state: this.#withOwnFacts(job.state) })
        : undefined;
    this.#observe(await this.#options.store.change(this.#job, ifHolder, this.#options.ticket));
  }

  async #renew(): Promise<void> {
    const { store, ticket, config } = this.#options;
    this.#observe(await store.renew(this.#job, ticket, config.worker.lockMs));
  }

  #observe(job: Job | undefined): void {
    if (this.#isOver) throw workerLost();
    if (job?.state.holder !== this.id) {
      this.stop("lost");
      throw workerLost();
    }
    this.#job = job;
    // Settling is how a canceled write ends, so a cancel does not stop it.
    if (job.state.cancelRequested && !job.state.ending) this.stop("cancel");
  }

  /** Adds what only this attempt knows, or what Redis may have lost in a restart. */
  #withOwnFacts(state: JobState): JobState {
    return {
      ...state,
      progress: this.#progress ?? state.progress,
      attempts: state.attempts.map((attempt) =>
        attempt.id === this.id ? { ...attempt, phases: [...this.#phases] } : attempt,
      ),
      ...this.#begun,
      ...(this.#isAbandoned && { mayHaveLeftovers: true }),
    };
  }

  #reason(cause: StopCause): TransferError {
    switch (cause) {
      case "cancel":
        return new TransferError(canceled.code, canceled.message);
      case "timeout":
        return this.#job.state.ending
          ? new TransferError(...unanswered[this.#job.kind], { transient: true })
          : timedOut(this.#job, this.#options.config);
      case "shutdown":
        return shuttingDown();
      case "lost":
        return workerLost();
    }
  }
}
