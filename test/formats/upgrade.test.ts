// Jobs of every format, while processes of the earlier releases are still up.
import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, expect, test } from "vitest";
import { TransferError } from "../../src/errors.js";
import { formats, inFormat, ownFormat } from "../../src/jobs/formats.js";
import { Secrets } from "../../src/jobs/secrets.js";
import { expireEarlierPieces, expireJobs } from "../../src/jobs/sweep/expiry.js";
import type { Protocols } from "../../src/jobs/worker/runner.js";
import { gate, Rig, writeTo, wrote } from "../jobs/rig.js";
import { startRedis, type TestRedis } from "../support/redis.js";
import {
  dieWhileSplitting,
  isReadByReleases,
  releasedEnqueue,
  releasedSubmit,
  releasedWake,
  startReleasedWorker,
  withStore,
} from "./releases.js";

let redis: TestRedis;
beforeAll(async () => {
  redis = await startRedis();
});
afterAll(() => redis?.stop());

const earlier = formats.filter((format) => format !== ownFormat);
/** No repair comes within a test. */
const noRepair = { WORKER_LOCK_MS: "3600000" };
const keysOfReleases = async (rig: Rig): Promise<string[]> =>
  (await rig.redis.keys(`${rig.prefix}*`)).filter(isReadByReleases);

/** A new job that is first in its table's line and has no ticket, as when the first release has just left it. */
async function nextInLine(rig: Rig): Promise<string> {
  await releasedSubmit(rig, "1", writeTo("t"));
  const id = await rig.submit(writeTo("t"));
  const [line = ""] = await rig.redis.keys(`${rig.prefix}table-line:*`);
  await rig.redis.multi().zpopmin(line).del(`${rig.prefix}tickets:jobs`).exec();
  await rig.redis.del(await rig.redis.keys(`${rig.prefix}queue:jobs:*`));
  return id;
}

const withPieces: Protocols["write"] = async (_, { pieces }) => {
  pieces?.open();
  let done = 0;
  for await (const _name of pieces?.run(["a", "b"]) ?? []) done++;
  return wrote(done);
};

test("the earlier releases meet a new job, however plain, in none of their queues, lists and sweeps", async () => {
  const rig = await Rig.open(redis.env, noRepair, { CALLBACK_ALLOWED_HOSTS: "127.0.0.1:1" });
  const taken = startReleasedWorker(rig);
  const id = await rig.submit(writeTo("t", { callbackUrl: "https://127.0.0.1:1/" }));
  expect([(await rig.job(id)).format, await keysOfReleases(rig)]).toEqual([ownFormat, []]);
  await rig.worker({ write: withPieces });
  await rig.reaches(id, { status: "Succeeded", result: { rowsRead: 2 }, callback: { attempts: 1 } });
  expect([taken, await keysOfReleases(rig)]).toEqual([[], []]);
  expect((await rig.jobs.list({ limit: 5, status: "Succeeded" })).jobs).toMatchObject([{ id }]);
});

test("jobs of all formats are listed, counted, run in their table's order and expired, each in its format", async () => {
  const rig = await Rig.open(redis.env, { JOB_TTL_SECONDS: "1" });
  const ids: string[] = [];
  for (const format of earlier) ids.push(await releasedSubmit(rig, format, writeTo("t")));
  ids.push(await rig.submit(writeTo("t")));
  expect((await rig.jobs.list({ limit: 5 })).jobs.map(({ id }) => id).sort()).toEqual(ids.toSorted());
  expect((await rig.jobs.overview({ from: 0, to: 1 })).queue.waiting).toBe(formats.length);
  const order: string[] = [];
  await rig.worker({
    async write(_, { jobId }) {
      order.push(jobId);
      return wrote();
    },
  });
  const ended = await Promise.all(ids.map((id) => rig.finished(id)));
  expect([order, ended.map(({ format }) => format)]).toEqual([ids, formats]);
  await expect
    .poll(async () => {
      await withStore(rig, (store) => expireJobs(store, new AbortController().signal));
      return (await rig.redis.keys(`${rig.prefix}*`)).filter((key) => /}:(job|index)/.test(key));
    })
    .toEqual([]);
});

test("the metrics count the pending callbacks of all formats", async () => {
  const rig = await Rig.open(redis.env, { CALLBACK_ALLOWED_HOSTS: "127.0.0.1:1" });
  const request = writeTo("t", { callbackUrl: "https://127.0.0.1:1/" });
  for (const format of formats) await rig.jobs.cancel(await releasedSubmit(rig, format, request));
  expect((await rig.jobs.metrics()).pendingCallbacks).toBe(formats.length);
});

test("a job that the first release wakes and then refuses is sent on at once, even by a busy worker", async () => {
  const rig = await Rig.open(redis.env, noRepair, { WORKER_CONCURRENCY: "1" });
  const id = await nextInLine(rig);
  const busy = gate();
  await rig.worker({ write: () => busy.opened.then(() => wrote()) });
  await rig.reaches(await rig.submit(writeTo("other")), { status: "Running" });
  const taken = startReleasedWorker(rig);
  const ticket = await releasedWake(rig, id);
  await releasedEnqueue(rig, ticket);
  await expect.poll(() => rig.redis.hexists(`${rig.prefix}tickets:jobs-${ownFormat}`, id)).toBe(1);
  busy.open();
  expect((await rig.finished(id)).state).toMatchObject({ status: "Succeeded", attempts: [{}], workerLosses: 0 });
  expect(taken).toEqual([ticket]);
});

test("a worker that starts after the refusal sends it on too", async () => {
  const rig = await Rig.open(redis.env, noRepair);
  const id = await nextInLine(rig);
  await releasedWake(rig, id);
  await rig.worker();
  expect((await rig.finished(id)).state.status).toBe("Succeeded");
});

test("a needless wake by the first release does not disturb a running job", async () => {
  const rig = await Rig.open(redis.env, noRepair);
  const busy = gate();
  await rig.worker({ write: () => busy.opened.then(() => wrote()) });
  const id = await rig.submit(writeTo("t"));
  await rig.reaches(id, { status: "Running" });
  await releasedEnqueue(rig, await releasedWake(rig, id));
  await expect.poll(() => rig.redis.exists(`${rig.prefix}tickets:jobs`)).toBe(0);
  busy.open();
  expect((await rig.finished(id)).state).toMatchObject({ status: "Succeeded", attempts: [{}], workerLosses: 0 });
});

test("formats share a worker's places, and a backlog of one does not hold up another", async () => {
  const rig = await Rig.open(redis.env, { WORKER_CONCURRENCY: "1" });
  const ids = [];
  for (let index = 0; index < 20; index++) ids.push(await releasedSubmit(rig, "2", writeTo(`old${index}`)));
  ids.push(await rig.submit(writeTo("new")));
  const order: string[] = [];
  let most = 0;
  await rig.worker({
    async write({ table }) {
      order.push(table);
      most = Math.max(most, await rig.redis.scard(`${rig.prefix}running`));
      return wrote();
    },
  });
  for (const id of ids) await rig.finished(id);
  expect(most).toBe(1);
  expect(order.indexOf("new")).toBeLessThan(10);
});

test.each(earlier)("a retry moves a job of format %s out of the earlier releases' reach", async (format) => {
  const rig = await Rig.open(redis.env);
  const worker = await rig.worker({ write: () => Promise.reject(new TransferError("DataRejected", "No.")) });
  const { id } = await rig.finished(await releasedSubmit(rig, format, writeTo("t")));
  await worker.stop();
  expect(await keysOfReleases(rig)).toContain(rig.prefix + inFormat("job-expiry", format));
  await rig.jobs.retry(id);
  expect([(await rig.job(id)).format, await keysOfReleases(rig)]).toEqual([ownFormat, []]);
  await rig.worker();
  expect((await rig.finished(id)).state.status).toBe("Succeeded");
  expect((await rig.jobs.list({ limit: 5 })).jobs).toMatchObject([{ id }]);
});

test("a job that the second release was splitting is split anew, and its pieces are removed and never run", async () => {
  const rig = await Rig.open(redis.env, { WORKER_LOCK_MS: "1000" });
  const id = await releasedSubmit(rig, "2", writeTo("t"));
  const theirs = await dieWhileSplitting(rig, id, ["a", "b", "c"]);
  expect((await rig.jobs.metrics()).waitingPieces).toBe(2);
  const staged: { name: string; splitId: string }[] = [];
  const [started, held] = [gate(), gate()];
  await rig.worker({
    write: withPieces,
    stagePiece(_, { name, splitId }) {
      staged.push({ name, splitId });
      started.open();
      return held.opened;
    },
  });
  await started.opened;
  const sweep = () => withStore(rig, (store) => expireEarlierPieces(store, new AbortController().signal));
  expect(await sweep()).toBe(0);
  held.open();
  expect((await rig.finished(id)).state).toMatchObject({ result: { rowsRead: 2 }, workerLosses: 1 });
  expect(staged.map(({ name }) => name).sort()).toEqual(["a", "b"]);
  expect(staged.map(({ splitId }) => splitId)).not.toContain(theirs);
  await expect.poll(() => sweep().then(() => rig.redis.keys(`${rig.prefix}queue:pieces:*_*`))).toEqual([]);
  expect(rig.logLines.filter(({ level }) => Number(level) >= 50)).toEqual([]);
});

test("a chunked upload is stored in this release's format, and one of an earlier format is read", async () => {
  const rig = await Rig.open(redis.env);
  const { uploads } = rig.jobs;
  const { baseUrl: _, ...job } = rig.submission(writeTo("t"));
  const expires = Math.ceil(Date.now() / 1000) + 60;
  const upload = { id: randomUUID(), path: "inputs/a", totalBytes: 1, expires, purpose: { job, fileName: "a" } };
  const key = `${rig.prefix}upload:${upload.id}`;
  const readFrom = async (fields: Record<string, string>) => {
    await rig.redis.multi().del(key).hset(key, fields).exec();
    return uploads.get(upload.id);
  };
  const whole = JSON.parse(JSON.stringify(upload));

  await uploads.open(upload);
  expect(await uploads.get(upload.id)).toMatchObject(whole);
  expect(await rig.redis.hgetall(key)).toEqual({ opened: "opened-3", "opened-3": expect.any(String) });

  const sealed = new Secrets(rig.config.secretKey).seal(upload.id, JSON.stringify(upload));
  expect(await readFrom({ opened: sealed })).toMatchObject(whole);
  expect(await readFrom({ opened: "opened-2", "opened-2": sealed })).toMatchObject(whole);
  await expect(readFrom({ opened: "opened-99", "opened-99": sealed })).rejects.toMatchObject({
    code: "ServiceUnavailable",
    message: expect.stringContaining("Finish the upgrade"),
  });
});

test("a job's request is shown without its secrets, also after the job has ended", async () => {
  const rig = await Rig.open(redis.env, { SERVER_ALLOWED_HOSTS: "127.0.0.1:1" });
  const url = "https://sandbox.blob.core.windows.net/data/a.csv";
  const server = { host: "127.0.0.1", port: 1, user: "ann" };
  const script = (secret: string): string =>
    `CREATE DATABASE SCOPED CREDENTIAL c WITH IDENTITY = 'k', SECRET = '${secret}'`;
  const more = {
    source: { url: `${url}?sig=hush` },
    server: { ...server, password: "hush" },
    preSql: script("it''s hush"),
  };
  await rig.worker();
  const { id } = await rig.run(writeTo("db.dbo.t", more));
  const shown = { table: "db.dbo.t", source: { url }, server, preSql: script("***") };
  expect(await withStore(rig, (store) => store.request(id))).toEqual(shown);
});
