import { inEveryFormat, ownPieceQueue, pieceQueues } from "../formats.js";
import { scripts } from "../redis/scripts.js";
import type { JobStore } from "../redis/store.js";
import { parsePieceId } from "../worker/child-pieces.js";

const jobsAtOnce = 100;

/** Removes the records of jobs whose time is up. Their files go when the sweep finds that nothing holds them. */
export async function expireJobs(store: JobStore, signal: AbortSignal): Promise<number> {
  let removed = 0;
  for (const key of inEveryFormat(`${store.redis.prefix}job-expiry`)) removed += await expireListed(store, key, signal);
  return removed;
}

async function expireListed(store: JobStore, key: string, signal: AbortSignal): Promise<number> {
  const { redis } = store;
  const now = Date.now();
  const expire = async (id: string): Promise<boolean> => {
    const job = await store.get(id);
    if (!job) return (await redis.call((client) => client.zrem(key, id))) > 0;
    // It may have been retried since it was listed.
    return job.state.expiresAt !== undefined && job.state.expiresAt <= now && store.remove(job);
  };
  for (let removed = 0; ; ) {
    signal.throwIfAborted();
    const ids = await redis.call((client) => client.zrangebyscore(key, "-inf", now, "LIMIT", 0, jobsAtOnce));
    const count = (await Promise.all(ids.map(expire))).filter(Boolean).length;
    if (count === 0) return removed;
    removed += count;
  }
}

export async function expireViews({ redis }: JobStore, signal: AbortSignal): Promise<number> {
  for (let removed = 0; ; ) {
    signal.throwIfAborted();
    const count = await redis.run<number>(scripts.expireViews, Date.now());
    if (count === 0) return removed;
    removed += count;
  }
}

/** Removes the pieces that an earlier release's workers left in their queue, once the jobs have ended without them. */
export async function expireEarlierPieces(store: JobStore, signal: AbortSignal): Promise<number> {
  const { redis, queues } = store;
  let removed = 0;
  for (const name of pieceQueues.filter((name) => name !== ownPieceQueue)) {
    const queue = queues.named(name);
    for (const id of await redis.call(() => queue.getRanges(["prioritized", "waiting", "active"]))) {
      signal.throwIfAborted();
      // BullMQ keeps an entry that a living worker has locked.
      if (!(await store.isUnfinished(parsePieceId(id).jobId))) removed += await redis.call(() => queue.remove(id));
    }
  }
  return removed;
}
