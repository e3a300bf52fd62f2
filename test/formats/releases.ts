// What the releases of formats 1 and 2 do in Redis, as far as they can meet the processes and jobs of a later one.
import { hash } from "node:crypto";
import { Queue, Worker } from "bullmq";
import { onTestFinished } from "vitest";
import type { StoredFormat } from "../../src/jobs/formats.js";
import { initialState, startAttempt } from "../../src/jobs/lifecycle.js";
import { creationSteps } from "../../src/jobs/redis/index-updates.js";
import { newRevision } from "../../src/jobs/redis/record.js";
import { scripts } from "../../src/jobs/redis/scripts.js";
import { JobStore } from "../../src/jobs/redis/store.js";
import { type JobRequest, Secrets } from "../../src/jobs/secrets.js";
import type { Rig } from "../jobs/rig.js";

export async function withStore<T>(rig: Rig, work: (store: JobStore) => Promise<T>): Promise<T> {
  const store = new JobStore(rig.config, rig.log);
  await store.redis.connected();
  return work(store).finally(() => store.close());
}

/** Stores and queues a job as the API of that format does. Returns its id. */
export function releasedSubmit(rig: Rig, format: StoredFormat, request: JobRequest): Promise<string> {
  const { request: _, ...submission } = rig.submission(request);
  const spec = { ...submission, createdAt: Date.now(), serial: 0 };
  const callback = request.callbackUrl && { style: "webhook", host: "127.0.0.1:1", status: "Pending", attempts: 0 };
  const fields = {
    format,
    revision: newRevision(),
    spec: JSON.stringify(spec),
    state: JSON.stringify({ ...initialState(spec.createdAt), callback }),
    ...new Secrets(rig.config.secretKey).sealRequest(spec.id, request),
  };
  const steps = JSON.stringify(creationSteps(spec, format));
  return withStore(rig, async ({ redis, queues }) => {
    const args = [spec.id, "", "", 1000, spec.createdAt, "[]", 0, steps, ...Object.entries(fields).flat()];
    const [, , tickets] = await redis.run<[string, unknown, string[]]>(scripts.submit, ...args);
    await queues.add(tickets);
    return spec.id;
  });
}

/** A worker of format 2 takes the job, queues its pieces, takes the first of them and dies. Returns their split's id. */
export async function dieWhileSplitting(rig: Rig, id: string, names: string[]): Promise<string> {
  const take = async (queue: string) => {
    const connection = rig.redis.duplicate({ maxRetriesPerRequest: null });
    const options = { connection, prefix: `${rig.prefix}queue`, lockDuration: 200, skipStalledCheck: true };
    const worker = new Worker(queue, null, options);
    const entry = await worker.getNextJob("dead");
    await worker.close(true);
    connection.disconnect();
    return entry;
  };
  const parent = { id: (await take("jobs-2")).id, queue: `${rig.prefix}queue:jobs-2` };
  const now = Date.now();
  const splitId = hash("sha256", `${id} ${now}`, "hex").slice(0, 8);
  await withStore(rig, async (store) => {
    await store.change(await rig.job(id), (job) => startAttempt(job, "0000dead", now));
    const entries = names.map((name, index) => ({
      name: "piece",
      data: null,
      opts: { jobId: `${id}_${splitId}_${name}`, parent, priority: index + 1, removeDependencyOnFailure: true },
    }));
    await store.queues.named("pieces").addBulk(entries);
  });
  await take("pieces");
  return splitId;
}

/** Their workers take these queues, and fail an entry whose record they cannot read. Returns the entries so far. */
export function startReleasedWorker(rig: Rig): string[] {
  const taken: string[] = [];
  for (const queue of ["jobs", "callbacks", "jobs-2", "callbacks-2", "pieces"]) {
    const refuse = async ({ id = "" }: { id?: string }): Promise<never> => {
      taken.push(id);
      throw new Error("The job is stored in a later format. Finish the upgrade.");
    };
    const connection = rig.redis.duplicate({ maxRetriesPerRequest: null });
    const worker = new Worker(queue, refuse, { connection, prefix: `${rig.prefix}queue` });
    onTestFinished(() => worker.close().then(() => connection.disconnect()));
  }
  return taken;
}

/** The first release wakes the next job in a line with a ticket of format 1, whatever the job's. Returns the ticket. */
export async function releasedWake(rig: Rig, id: string): Promise<string> {
  const ticket = `jobs_${id}_${await rig.redis.incr(`${rig.prefix}serial`)}_now`;
  await rig.redis.hset(`${rig.prefix}tickets:jobs`, id, ticket);
  return ticket;
}

export async function releasedEnqueue(rig: Rig, ticket: string): Promise<void> {
  const queue = new Queue("jobs", { connection: rig.redis, prefix: `${rig.prefix}queue` });
  await queue.add("jobs", null, { jobId: ticket, removeOnComplete: true, removeOnFail: true });
  await queue.close();
}

/** The keys in which a release's repair, list and sweep find jobs. One that it cannot read stops the last two. */
export const isReadByFirstRelease = (key: string): boolean =>
  /}:(?:tickets:(?:jobs|callbacks)|job-expiry|index:.*:(?:NotStarted|Running|Succeeded|Failed|Canceled))$/.test(key);

export const isReadByReleases = (key: string): boolean => isReadByFirstRelease(key.replace(/-2$/, ""));
