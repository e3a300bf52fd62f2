import { Queue } from "bullmq";
import type { Logger } from "pino";
import { inEveryFormat } from "../formats.js";
import { type RedisConnection, reasonOf } from "./connection.js";
import { scripts } from "./scripts.js";

export const jobQueues = inEveryFormat("jobs");
export const callbackQueues = inEveryFormat("callbacks");

/** At the back of the queue, at its front, or not before a time. */
export type Due = "now" | "first" | number;

/** The right to run a job, or deliver its callback, once. Its text is the id of a queue entry. */
export interface Ticket {
  text: string;
  queue: string;
  jobId: string;
  due: Due;
}

export function parseTicket(text: string): Ticket {
  const [queue = "", jobId = "", , due] = text.split("_");
  return { text, queue, jobId, due: due === "now" || due === "first" ? due : Number(due) };
}

export const queuePrefix = (redis: RedisConnection): string => `${redis.prefix}queue`;

export class Queues {
  readonly #redis: RedisConnection;
  readonly #log: Logger;
  readonly #queues = new Map<string, Queue>();

  constructor(redis: RedisConnection, log: Logger) {
    this.#redis = redis;
    this.#log = log;
  }

  /** Never fails: the tickets are stored, so `repair` adds whatever is not added now. */
  async add(tickets: string[]): Promise<void> {
    this.#redis.gatherWrites();
    try {
      await Promise.all(tickets.map((text) => this.#add(parseTicket(text))));
    } catch (error) {
      this.#log.warn({ reason: reasonOf(error) }, "a queue entry could not be added; a worker will add it");
    }
  }

  /** Wakes jobs that wait for a dead worker's slot, and queues again every ticket whose entry is missing. */
  async repair(): Promise<void> {
    await this.add(await this.#redis.run<string[]>(scripts.wakePools));
    for (const queue of [...jobQueues, ...callbackQueues]) {
      let cursor = "0";
      do {
        const [next, missing] = await this.#redis.run<[string, string[]]>(scripts.repair, queue, cursor);
        await this.add(missing);
        cursor = next;
      } while (cursor !== "0");
    }
  }

  /** Any name will do: the job that is next in line may be of a format that came after this release. */
  named(name: string): Queue {
    const queue = this.#queues.get(name) ?? this.#open(name);
    this.#queues.set(name, queue);
    return queue;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#queues.values()].map((queue) => queue.close()));
  }

  async #add({ text, queue, due }: Ticket): Promise<void> {
    const delay = typeof due === "number" ? Math.max(0, due - Date.now()) : 0;
    await this.named(queue).add(queue, null, { jobId: text, delay, lifo: due === "first" });
  }

  #open(name: string): Queue {
    const queue = new Queue(name, {
      connection: this.#redis.client,
      prefix: queuePrefix(this.#redis),
      // Without both, a queue that is opened while Redis is down hangs or never recovers.
      skipWaitingForReady: true,
      skipVersionCheck: true,
      defaultJobOptions: { removeOnComplete: true, removeOnFail: true },
      streams: { events: { maxLen: 100 } },
    });
    // These are the connection's own errors, which it logs.
    return queue.on("error", () => {});
  }
}
