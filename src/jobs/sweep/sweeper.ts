import type { Logger } from "pino";
import type { Config } from "../../config/schema.js";
import { hasCode } from "../../errors.js";
import type { Storage } from "../../storage/storage.js";
import { inFormat, ownFormat } from "../formats.js";
import { reasonOf } from "../redis/connection.js";
import type { JobStore } from "../redis/store.js";
import { sweepScratch, sweepSpill } from "../worker/scratch.js";
import { pause } from "../worker/waiting.js";
import { collectGarbage, sweepJobFolders, sweepOrphans } from "./blobs.js";
import { expireEarlierPieces, expireJobs, expireViews } from "./expiry.js";

export interface SweepTargets {
  storage: Storage;
  /** This worker's folder for what does not fit in DuckDB's memory. */
  spillDir: string;
  sweepPools(isRunning: (jobId: string) => Promise<boolean>, signal: AbortSignal): Promise<void>;
}

type Chores = Record<string, (signal: AbortSignal) => Promise<unknown>>;

/** A worker's background chores. Every worker offers to do the shared ones, and Redis picks one for each interval. */
export class Sweeper {
  readonly #store: JobStore;
  readonly #log: Logger;
  readonly #stop = new AbortController();
  readonly #loops: Promise<void>[];
  readonly #garbage: Chores;
  readonly #scratch: Chores;
  #due: Chores = {};
  #tidying: Promise<void> | undefined;

  constructor(store: JobStore, { storage, spillDir, sweepPools }: SweepTargets, config: Config, log: Logger) {
    this.#store = store;
    this.#log = log;
    this.#garbage = { files: (signal) => collectGarbage(store, storage.own, signal) };
    this.#scratch = { spillFolders: () => sweepSpill(spillDir), scratchFolders: () => sweepScratch(store, config) };
    const shared: Chores = {
      jobs: (signal) => expireJobs(store, signal),
      pieces: (signal) => expireEarlierPieces(store, signal),
      views: (signal) => expireViews(store, signal),
      ...this.#garbage,
      orphans: (signal) => sweepOrphans(store, storage.own, config, signal),
      jobFiles: (signal) => sweepJobFolders(store, storage.own, signal),
      pools: (signal) => sweepPools((jobId) => store.isUnfinished(jobId), signal),
    };
    const repairMs = config.worker.lockMs / 2;
    const sweepMs = config.retention.sweepSeconds * 1000;
    // Workers that are scaled to the queue may not live for a whole interval.
    const offerMs = Math.min(sweepMs, 60_000);
    this.#loops = [
      this.#repeat(repairMs, () => this.#inTurn("repair", repairMs, { queue: () => store.queues.repair() })),
      this.#repeat(offerMs, () => this.#inTurn("sweep", sweepMs, shared)),
      this.#repeat(offerMs, () => this.#do(this.#scratch)),
    ];
    this.tidy("scratch");
  }

  /** Removes one kind of leftover now rather than at the next sweep. */
  tidy(kind: "files" | "scratch"): void {
    Object.assign(this.#due, kind === "files" ? this.#garbage : this.#scratch);
    this.#tidying ??= this.#doWhatIsDue();
  }

  async stop(): Promise<void> {
    this.#stop.abort();
    await Promise.all([...this.#loops, this.#tidying]);
  }

  async #doWhatIsDue(): Promise<void> {
    do {
      const chores = this.#due;
      this.#due = {};
      await this.#do(chores, "debug");
    } while (Object.keys(this.#due).length > 0);
    this.#tidying = undefined;
  }

  async #repeat(intervalMs: number, round: () => Promise<void>): Promise<void> {
    const { signal } = this.#stop;
    for (await pause(intervalMs, signal); !signal.aborted; await pause(intervalMs, signal)) await round();
  }

  async #inTurn(name: string, intervalMs: number, chores: Chores): Promise<void> {
    const { redis } = this.#store;
    // An older worker leaves the chores of later formats undone, so its turn does not count.
    const key = inFormat(`${redis.prefix}turn:${name}`, ownFormat);
    // The turn ends a little early, or a lone worker would find its own last turn in the way.
    const claim = redis.call((client) => client.set(key, 1, "PX", Math.ceil(intervalMs * 0.9), "NX"));
    if (await claim.catch(() => null)) await this.#do(chores);
  }

  /** A chore that fails does not stop the others. */
  async #do(chores: Chores, level: "info" | "debug" = "info"): Promise<void> {
    const { signal } = this.#stop;
    for (const [chore, run] of Object.entries(chores)) {
      if (signal.aborted) return;
      try {
        const removed = await run(signal);
        if (removed) this.#log[level]({ chore, removed }, "swept");
      } catch (error) {
        if (signal.aborted || hasCode(error, "ServiceUnavailable")) return;
        this.#log.warn({ chore, reason: reasonOf(error) }, "a sweep was not finished");
      }
    }
  }
}
