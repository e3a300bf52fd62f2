// The pieces of a job, as children of its queue entry. BullMQ hands them to workers, takes them back from dead ones, and
// notes on the parent which have ended. An entry holds only its id: the task and its outcome are in storage.
import { hash } from "node:crypto";
import type { Job as QueueEntry } from "bullmq";
import { type ErrorBody, TransferError } from "../../errors.js";
import type { PieceQueue } from "../../transfer/attempt.js";
import { ownFormat, ownPieceQueue } from "../formats.js";
import type { Job } from "../job.js";
import type { Ticket } from "../redis/queues.js";
import type { JobStore } from "../redis/store.js";
import type { Lease } from "./lease.js";
import type { Places } from "./places.js";
import { workerLost } from "./retry-policy.js";
import { despiteOutage, pause } from "./waiting.js";

/** What a piece's entry ends with. */
export interface PieceReply {
  error?: ErrorBody & { transient: boolean };
}

/**
 * Names the folder of a job's pieces. A retry starts the job anew, and so gets another: the sweep may be removing the
 * pieces of the last. So does a worker of another format, which would misread the finished pieces.
 */
export const splitIdOf = ({ id, state }: Job): string =>
  hash("sha256", `${id} ${state.startedAt} ${ownFormat}`, "hex").slice(0, 8);

export function parsePieceId(entryId: string): { jobId: string; splitId: string; name: string } {
  const [jobId = "", splitId = "", name = ""] = entryId.split("_");
  return { jobId, splitId, name };
}

const pollMs = 50;
const slowestPollMs = 500;

export interface ChildOptions {
  job: Job;
  ticket: Ticket;
  lease: Lease;
  store: JobStore;
  places: Places;
}

export class ChildPieces implements PieceQueue {
  readonly splitId: string;
  wasOpened = false;
  readonly #options: ChildOptions;

  constructor(options: ChildOptions) {
    this.#options = options;
    this.splitId = splitIdOf(options.job);
  }

  open(): void {
    this.wasOpened = true;
  }

  async *run(names: string[]): AsyncGenerator<string> {
    const { places, lease } = this.#options;
    const pending = new Map(names.map((name) => [this.#keyOf(name), name]));
    const takeBack = places.lend();
    try {
      while (pending.size > 0) {
        const { processed = {}, unprocessed = [] } = await this.#ask((parent) => parent.getDependencies());
        const queued = new Set(unprocessed);
        const missing = [...pending].filter(([key]) => !queued.has(key) && !(key in processed));
        if (missing.length > 0) await this.#add(missing.map(([, name]) => name));
        for (const [key, name] of pending) {
          if (!(key in processed)) continue;
          const { error }: PieceReply = processed[key] ?? {};
          if (error) throw new TransferError(error.code, error.message, error);
          pending.delete(key);
          yield name;
        }
        if (pending.size > 0) await this.#untilCountIsNot(queued.size + missing.length);
        lease.signal.throwIfAborted();
      }
    } finally {
      takeBack();
    }
  }

  async #untilCountIsNot(count: number): Promise<void> {
    const { signal } = this.#options.lease;
    for (let waited = 0; !signal.aborted; ) {
      const wait = Math.min(Math.max(pollMs, waited / 20), slowestPollMs);
      await pause(wait, signal);
      waited += wait;
      const { unprocessed } = await this.#ask((parent) => parent.getDependenciesCount({ unprocessed: true }));
      if (unprocessed !== count) return;
    }
  }

  /** The nth pieces of all jobs go before any job's next, so a job of four pieces never waits for one of a thousand. */
  async #add(names: string[]): Promise<void> {
    const { store, ticket } = this.#options;
    const parent = { id: ticket.text, queue: store.queues.named(ticket.queue).qualifiedName };
    const entries = names.map((name, index) => ({
      name: "piece",
      data: null,
      opts: { jobId: this.#idOf(name), parent, priority: index + 1, removeDependencyOnFailure: true },
    }));
    await this.#ask(() => store.queues.named(ownPieceQueue).addBulk(entries));
  }

  async #ask<T>(question: (parent: QueueEntry) => Promise<T>): Promise<T> {
    const { store, ticket, lease } = this.#options;
    const ask = (): Promise<[T] | undefined> =>
      store.redis.call(async () => {
        const parent = await store.queues.named(ticket.queue).getJob(ticket.text);
        return parent && [await question(parent)];
      });
    const answer = await despiteOutage(ask, lease.signal);
    if (!answer) throw workerLost();
    return answer[0];
  }

  #idOf(name: string): string {
    return `${this.#options.job.id}_${this.splitId}_${name}`;
  }

  #keyOf(name: string): string {
    return this.#options.store.queues.named(ownPieceQueue).toKey(this.#idOf(name));
  }
}

/**
 * BullMQ ends no entry that still has children. Waiting ones are removed, and running ones go on without a parent, for
 * the next attempt to adopt. If this fails, the entry fails, which frees them too.
 */
export async function releaseChildren({ redis, queues }: JobStore, ticket: Ticket): Promise<void> {
  const release = async (): Promise<void> => {
    const parent = await queues.named(ticket.queue).getJob(ticket.text);
    await parent?.removeUnprocessedChildren();
    const { unprocessed = [] } = (await parent?.getDependencies()) ?? {};
    for (const key of unprocessed) {
      // The lost worker may have been of an earlier release, with another queue.
      const [queue = "", id = ""] = key.split(":").slice(-2);
      const child = await queues.named(queue).getJob(id);
      // It may have ended meanwhile.
      await child?.removeChildDependency().catch(() => {});
    }
  };
  await redis.call(release).catch(() => {});
}
