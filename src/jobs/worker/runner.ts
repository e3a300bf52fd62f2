import { randomBytes } from "node:crypto";
import type { Logger } from "pino";
import type { Config } from "../../config/schema.js";
import { classifyResourceError } from "../../dataset/engine.js";
import type { Attempt, PieceAttempt, ReadOutcome, WriteOutcome } from "../../transfer/attempt.js";
import type { ReadRequest, WriteRequest } from "../../transfer/requests.js";
import { type Ending, isFinished, type Job, type JobState } from "../job.js";
import { giveUp, type Moment, startAttempt } from "../lifecycle.js";
import type { JobEvents } from "../redis/events.js";
import type { Ticket } from "../redis/queues.js";
import type { Decision, JobStore } from "../redis/store.js";
import type { JobRequest, SealedRequest, Secrets } from "../secrets.js";
import { newView } from "../views.js";
import { ChildPieces, releaseChildren, splitIdOf } from "./child-pieces.js";
import { Lease } from "./lease.js";
import type { Places } from "./places.js";
import { presentable } from "./presentable.js";
import * as retryPolicy from "./retry-policy.js";
import { withScratch } from "./scratch.js";
import { despiteOutage } from "./waiting.js";

/** The work that jobs stand for. */
export interface Protocols {
  write(request: WriteRequest, attempt: Attempt): Promise<WriteOutcome>;
  read(request: ReadRequest, attempt: Attempt): Promise<ReadOutcome>;
  settleWrite(request: WriteRequest, attempt: Attempt): Promise<WriteOutcome | undefined>;
  settleRead(request: ReadRequest, attempt: Attempt): Promise<ReadOutcome | undefined>;
  stagePiece(request: WriteRequest, piece: PieceAttempt): Promise<void>;
  /** Never fails: what stays is left to the sweep. */
  removePieces(jobId: string, splitId: string, log: Logger): Promise<void>;
}

export interface RunnerOptions {
  protocols: Protocols;
  store: JobStore;
  events: JobEvents;
  places: Places;
  secrets: Secrets;
  config: Config;
  log: Logger;
  /** Aborts when the process is about to exit, and Redis can no longer be waited for. */
  exiting: AbortSignal;
  /** Called after a job has ended or lost a worker, when there may be files to remove. */
  tidy(kind: "files" | "scratch"): void;
}

interface Claim {
  job: Job;
  sealed: SealedRequest;
}

/** The least that one try at settling is given, and all that it gets when only leftovers are at stake. */
const briefSettleMs = 60_000;

/** Turns queue entries into attempts. */
export class Runner {
  /** By the text of their tickets. */
  readonly leases = new Map<string, Lease>();
  readonly #options: RunnerOptions;

  constructor(options: RunnerOptions) {
    this.#options = options;
  }

  async run(ticket: Ticket): Promise<void> {
    const { store, events, config, exiting, places } = this.#options;
    const id = randomBytes(4).toString("hex");
    const claim = await despiteOutage(() => this.#claim(ticket, id), exiting);
    if (!claim) return;

    const { job } = claim;
    const log = this.#logOf(job).child({ attemptId: id });
    const lease = new Lease({ job, id, ticket, deadline: this.#deadline(job), store, events, config, log });
    const pieces = new ChildPieces({ job, ticket, lease, store, places });
    this.leases.set(ticket.text, lease);
    try {
      log.info({ kind: job.kind, table: job.reach.table }, job.state.ending ? "settling the job" : "attempt started");
      const decide = await this.#work(claim, lease, pieces, log).catch((error) => this.#failure(error, lease, log));
      const end = (): Promise<Job | undefined> => lease.end(decide, exiting);
      const ended = pieces.wasOpened ? this.#endWithPieces(ticket, job, decide(job)?.state, end, log) : end();
      this.#announce(await ended, log);
    } finally {
      this.leases.delete(ticket.text);
    }
  }

  /** Finished pieces are kept for another attempt, if there is to be one. A write that succeeds removes them itself. */
  async #endWithPieces(
    ticket: Ticket,
    job: Job,
    next: JobState | undefined,
    end: () => Promise<Job | undefined>,
    log: Logger,
  ): Promise<Job | undefined> {
    const { store, protocols, tidy } = this.#options;
    const removeIfFailed = async (state: JobState | undefined): Promise<void> => {
      if (state?.error) await protocols.removePieces(job.id, splitIdOf(job), log);
    };
    await releaseChildren(store, ticket);
    await removeIfFailed(next);
    const ended = await end();
    // Until the job had ended, running pieces did not know that their files were unwanted.
    await removeIfFailed(ended?.state);
    tidy("scratch");
    return ended;
  }

  /** Makes this attempt the job's holder, unless the job must wait, end or be taken from a lost worker first. */
  async #claim(ticket: Ticket, id: string): Promise<Claim | undefined> {
    const { store, config } = this.#options;
    for (;;) {
      const found = await store.redeem(ticket);
      // The claim may have been stored by an earlier call whose answer was lost.
      if (!found || found.job.state.holder === id) return found;

      const diversion = this.#diversion(found.job);
      if (diversion) {
        if (found.job.state.holder) await releaseChildren(store, ticket);
        this.#announce(await store.change(found.job, diversion, ticket), this.#logOf(found.job));
        if (found.job.state.holder) this.#options.tidy("scratch");
        return undefined;
      }
      const slot = found.job.state.ending ? "leased" : await store.lease(found.job, config.worker.lockMs);
      if (slot === "parked") return undefined;
      if (slot === "stale") continue;

      const job = await store.change(found.job, this.#take(id), ticket);
      return job?.state.holder === id ? { ...found, job } : undefined;
    }
  }

  #diversion(job: Job): Decision | undefined {
    const { config } = this.#options;
    // A ticket is good for one attempt. The queue hands it out again only when that attempt's lock has run out.
    if (job.state.holder) {
      this.#logOf(job).warn({ attemptId: job.state.holder }, "the job's worker was lost");
      return (current) => retryPolicy.loseHolder(current, this.#moment());
    }
    if (job.state.ending || Date.now() < retryPolicy.deadlineOf(job, config)) return undefined;
    return (current) => giveUp(current, current.state, retryPolicy.timedOut(current, config).toJSON(), this.#moment());
  }

  #take(id: string): Decision {
    return (job) => {
      if (job.state.holder) return undefined;
      if (!job.state.ending) return startAttempt(job, id, Date.now());
      return { state: { ...job.state, holder: id, nextAttemptAt: undefined } };
    };
  }

  #deadline(job: Job): number {
    const { ending, mayHaveCommitted } = job.state;
    if (!ending) return retryPolicy.deadlineOf(job, this.#options.config);
    return Math.max(Date.now() + briefSettleMs, mayHaveCommitted ? ending.since + retryPolicy.settleLimitMs : 0);
  }

  async #work({ job, sealed }: Claim, lease: Lease, pieces: ChildPieces, log: Logger): Promise<Decision> {
    const { config, secrets } = this.#options;
    const request = secrets.openRequest(job.id, sealed);
    const work = withScratch(config, { jobId: job.id, id: lease.id }, (scratchDir) => {
      const attempt = { ...attemptOf(job, lease, log, scratchDir), pieces };
      if (job.state.ending) return this.#settle(request, attempt, job.state.ending);
      return "source" in request ? this.#write(request, attempt) : this.#read(request, attempt);
    });
    return Promise.race([work, lease.abandoned.then(() => Promise.reject(lease.signal.reason))]);
  }

  async #write(request: WriteRequest, attempt: Attempt): Promise<Decision> {
    const outcome = await this.#options.protocols.write(request, attempt);
    return (job) => retryPolicy.succeed(job, outcome, this.#moment());
  }

  async #settle(request: JobRequest, attempt: Attempt, ending: Ending): Promise<Decision> {
    const { protocols } = this.#options;
    const outcome = await ("source" in request
      ? protocols.settleWrite(request, attempt)
      : protocols.settleRead(request, attempt));
    return (job) => retryPolicy.settled(job, ending, outcome, this.#moment());
  }

  async #read(request: ReadRequest, attempt: Attempt): Promise<Decision> {
    const outcome = await this.#options.protocols.read(request, attempt);
    const name = request.destination?.view;
    const file = outcome.view;
    return (job) => ({
      ...retryPolicy.succeed(job, outcome, this.#moment()),
      view: name && file ? newView({ owner: job.owner, name, file }, this.#options.config, Date.now()) : undefined,
    });
  }

  #failure(thrown: unknown, lease: Lease, log: Logger): Decision {
    if (lease.stopCause === "lost") return (job) => retryPolicy.loseHolder(job, this.#moment());
    if (lease.stopCause === "shutdown") return (job) => retryPolicy.handBack(job, this.#moment());
    // Whatever work throws after an abort only echoes the abort.
    const error = presentable(lease.signal.aborted ? lease.signal.reason : classifyResourceError(thrown), log);
    log.warn({ code: error.code, transient: error.transient }, "attempt failed");
    return (job) =>
      job.state.ending
        ? retryPolicy.failSettling(job, job.state.ending, error, this.#moment())
        : retryPolicy.failAttempt(job, error, this.#moment());
  }

  #announce(job: Job | undefined, log: Logger): void {
    if (!job || !isFinished(job)) return;
    const { status, error, timings } = job.state;
    log.info({ status, code: error?.code, timings }, "job ended");
    if (job.input || Object.keys(job.views).length > 0) this.#options.tidy("files");
  }

  #logOf({ id, requestId }: Job): Logger {
    return this.#options.log.child({ jobId: id, requestId });
  }

  #moment(): Moment {
    return { now: Date.now(), config: this.#options.config };
  }
}

function attemptOf(job: Job, lease: Lease, log: Logger, scratchDir: string): Attempt {
  return {
    jobId: job.id,
    id: lease.id,
    signal: lease.signal,
    log,
    scratchDir,
    input: job.input,
    views: job.views,
    folders: job.state.folders,
    mayHaveCommitted: job.state.mayHaveCommitted ?? false,
    report: (progress) => lease.report(progress),
    confirmOwnership: () => lease.confirmOwnership(),
    beginPublishing: (step) => lease.beginPublishing(step?.runsPreSql),
  };
}
