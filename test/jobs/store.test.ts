import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { TransferError } from "../../src/errors.js";
import { describeJob } from "../../src/jobs/describe.js";
import type { JobFilter } from "../../src/jobs/job-service.js";
import type { JobRequest } from "../../src/jobs/secrets.js";
import type { StoredFile } from "../../src/transfer/attempt.js";
import { startRedis, type TestRedis } from "../support/redis.js";
import { Rig, readOut, writeTo, wrote } from "./rig.js";

let redis: TestRedis;
beforeAll(async () => {
  redis = await startRedis();
});
afterAll(() => redis.stop());

const file = (name: string): StoredFile => ({ path: `views/${randomUUID()}`, name, bytes: 1 });

describe("submit", () => {
  test("concurrent repeats of an idempotency key make one job", async () => {
    const rig = await Rig.open(redis.env);
    const idempotency = { key: "k", fingerprint: "a" };
    const answers = await Promise.all(
      Array.from({ length: 10 }, () => rig.jobs.submit(rig.submission(writeTo("t"), { idempotency }))),
    );
    expect(new Set(answers.map(({ job }) => job.id)).size).toBe(1);
    expect(answers.filter(({ repeated }) => !repeated)).toHaveLength(1);
  });

  test("a key with another request is refused, but another caller may use it", async () => {
    const rig = await Rig.open(redis.env);
    const first = await rig.submit(writeTo("t"), { idempotency: { key: "k", fingerprint: "a" } });
    const idempotency = { key: "k", fingerprint: "b" };
    await expect(rig.submit(writeTo("u"), { idempotency })).rejects.toMatchObject({
      code: "IdempotencyConflict",
      message: expect.stringContaining(first),
    });
    expect(await rig.submit(writeTo("u"), { idempotency, owner: "bob" })).not.toBe(first);
  });

  test("a full queue refuses new jobs, still answers repeats, and opens when a job ends", async () => {
    const rig = await Rig.open(redis.env, { MAX_QUEUE_LENGTH: "1" });
    const id = await rig.submit(writeTo("t"));
    await expect(rig.submit(writeTo("u"))).rejects.toMatchObject({ code: "QueueFull" });
    expect(await rig.jobs.submit(rig.submission(writeTo("t"), { id }))).toMatchObject({ repeated: true });
    await rig.jobs.cancel(id);
    expect((await rig.job(await rig.submit(writeTo("u")))).state.status).toBe("NotStarted");
  });

  test("a wait that runs out, or is aborted, gives the job as it stands", async () => {
    const rig = await Rig.open(redis.env);
    const id = await rig.submit(writeTo("t"));
    expect((await rig.jobs.waitUntilFinished(id, 20))?.state.status).toBe("NotStarted");
    expect((await rig.jobs.waitUntilFinished(id, 3_600_000, AbortSignal.timeout(20)))?.state.status).toBe("NotStarted");
    expect(await rig.jobs.waitUntilFinished("nothing", 3_600_000)).toBeUndefined();
  });

  test("a record of a later format is refused rather than misread", async () => {
    const rig = await Rig.open(redis.env);
    const id = await rig.submit(writeTo("t"));
    await rig.redis.hset(`${rig.prefix}job:${id}`, "format", "99");
    await expect(rig.jobs.get(id)).rejects.toThrow("stored in format 99");
  });
});

describe("secrets", () => {
  const allowed = { SERVER_ALLOWED_HOSTS: "127.0.0.1", CALLBACK_ALLOWED_HOSTS: "127.0.0.1" };
  const request = writeTo("db.dbo.t", {
    source: { url: "https://a.blob.core.windows.net/c/a.csv?sig=hush-sas" },
    server: { host: "127.0.0.1", port: 1, user: "u", password: "hush-password" },
  });

  test("they reach the transfer, but not Redis, the document or the log", async () => {
    const rig = await Rig.open(redis.env, allowed);
    const read = { table: "t", destination: { url: "https://a.blob.core.windows.net/c/b.csv?sig=hush-out" } };
    const ids = [
      await rig.submit({ ...request, callbackUrl: "https://127.0.0.1:1/?sig=hush" }),
      await rig.submit(read),
    ];
    const stored = await Promise.all(ids.map((id) => rig.redis.hgetall(`${rig.prefix}job:${id}`)));
    const seen: JobRequest[] = [];
    await rig.worker({
      write: async (given) => wrote(seen.push(given)),
      async read(given) {
        seen.push(given);
        return readOut();
      },
    });
    const documents = await Promise.all(ids.map(async (id) => describeJob(await rig.finished(id), String)));
    expect(seen).toEqual(expect.arrayContaining([request, read]));
    expect(JSON.stringify([stored, documents, rig.logLines])).not.toContain("hush");
  });

  test("a password is erased when its job ends, and a retry says so", async () => {
    const rig = await Rig.open(redis.env, allowed);
    const id = await rig.submit(request);
    const hasPassword = () => rig.redis.hexists(`${rig.prefix}job:${id}`, "password");
    expect(await hasPassword()).toBe(1);
    await rig.jobs.cancel(id);
    expect(await hasPassword()).toBe(0);
    await expect(rig.jobs.retry(id)).rejects.toThrow("server.password was erased");
  });

  test("a worker with another SECRET_KEY fails the job and names the setting", async () => {
    const rig = await Rig.open(redis.env, allowed);
    await rig.worker({}, { settings: { SECRET_KEY: "x".repeat(32) } });
    expect((await rig.run(request)).state.error?.message).toContain("SECRET_KEY");
  });
});

describe("views", () => {
  test("names ignore letter case, and each owner has their own", async () => {
    const { jobs } = await Rig.open(redis.env);
    const second = file("sales");
    expect(await jobs.views.put({ owner: "ann", name: "Sales", file: file("Sales") })).toMatchObject({
      replaced: false,
    });
    expect(await jobs.views.put({ owner: "ann", name: "sales", file: second })).toMatchObject({ replaced: true });
    expect((await jobs.views.get("ann", "SALES"))?.file).toEqual(second);
    expect(await jobs.views.get("bob", "sales")).toBeUndefined();
    expect([await jobs.views.delete("bob", "sales"), await jobs.views.delete("ann", "SALES")]).toEqual([false, true]);
    expect(await jobs.views.get("ann", "sales")).toBeUndefined();
  });

  test.each(["", "a b", "../a", "a".repeat(129), "\ud800"])("%j is no name", async (name) => {
    const { jobs } = await Rig.open(redis.env);
    await expect(jobs.views.put({ owner: "ann", name, file: file("a") })).rejects.toMatchObject({
      code: "InvalidRequest",
    });
  });

  test("the list is paged by name, and leaves out expired views and other owners'", async () => {
    const rig = await Rig.open(redis.env);
    const { views } = rig.jobs;
    for (const name of ["é", "b", "A"]) await views.put({ owner: "ann", name, file: file(name) });
    await views.put({ owner: "ann", name: "brief", file: file("brief"), ttlSeconds: 0 });
    await views.put({ owner: "bob", name: "c", file: file("c") });
    const first = await views.list({ owner: "ann", limit: 2 });
    const second = await views.list({ owner: "ann", limit: 2, cursor: first.cursor });
    expect([first, second].map((page) => page.views.map(({ name }) => name))).toEqual([["A", "b"], ["é"]]);
    expect(second.cursor).toBeUndefined();
    expect((await views.list({ limit: 10 })).views).toHaveLength(4);
    await expect(rig.submit(writeTo("t", { source: { view: "brief" } }))).rejects.toMatchObject({
      code: "ViewNotFound",
    });
  });

  test("a job keeps the versions that its query named when it was submitted", async () => {
    const rig = await Rig.open(redis.env);
    const files = { sales: file("sales"), "q4-plan": file("q4-plan"), ale: file("ale") };
    for (const [name, version] of Object.entries(files))
      await rig.jobs.views.put({ owner: "ann", name, file: version });
    const id = await rig.submit({ sql: 'select Sales.id from SALES join "Q4-plan" using (id)' });
    await rig.jobs.views.put({ owner: "ann", name: "sales", file: file("sales") });
    await rig.jobs.views.delete("ann", "q4-plan");
    expect((await rig.job(id)).views).toEqual({ sales: files.sales, "q4-plan": files["q4-plan"] });
  });

  test("a read's destination view is there for its owner when the job has ended", async () => {
    const rig = await Rig.open(redis.env);
    const view = file("out");
    await rig.worker({ read: async () => readOut({ view }) });
    await rig.run({ table: "t", destination: { view: "Out" } }, { owner: "bob" });
    expect(await rig.jobs.views.get("bob", "out")).toMatchObject({ name: "Out", file: view });
  });
});

describe("the job list", () => {
  test("every filter, alone and together, gives the matching jobs newest first", async () => {
    const rig = await Rig.open(redis.env);
    const a = await rig.submit(writeTo("Sales"), { workflowRunId: "run" });
    const b = await rig.submit({ table: "other.dbo.[sales]" }, { owner: "bob" });
    const c = await rig.submit(writeTo("x.Sales"), { workflowRunId: "run", trackingKey: "hook" });
    const d = await rig.submit({ query: "select 1" });
    await rig.jobs.cancel(c);
    const ids = async (filter: Partial<JobFilter>): Promise<string[]> =>
      (await rig.jobs.list({ limit: 10, ...filter })).jobs.map(({ id }) => id);

    expect(await ids({})).toEqual([d, c, b, a]);
    expect(await ids({ owner: "ann" })).toEqual([d, c, a]);
    expect(await ids({ kind: "read" })).toEqual([d, b]);
    expect(await ids({ status: "Canceled" })).toEqual([c]);
    expect(await ids({ status: "NotStarted", kind: "write" })).toEqual([a]);
    expect(await ids({ table: "SALES" })).toEqual([b, a]);
    expect(await ids({ table: "sqlpool.dbo.sales" })).toEqual([a]);
    expect(await ids({ workflowRunId: "run" })).toEqual([c, a]);
    expect(await ids({ workflowRunId: "run", table: "sales", limit: 1 })).toEqual([a]);
    expect(await ids({ owner: "bob", trackingKey: "hook" })).toEqual([]);
    const { createdAt } = await rig.job(a);
    expect(await ids({ createdAfter: new Date(createdAt) })).toHaveLength(4);
    expect(await ids({ createdBefore: new Date(createdAt) })).toEqual([]);
    expect(await ids({ createdBefore: new Date(createdAt + 1) })).toContain(a);
    expect(await ids({ createdAfter: new Date(Date.now() + 1) })).toEqual([]);
    await expect(ids({ cursor: "+" })).rejects.toMatchObject({ code: "InvalidRequest" });
  });

  test("paging neither skips nor repeats while jobs arrive and change status", async () => {
    const rig = await Rig.open(redis.env);
    const ids = await Promise.all(Array.from({ length: 12 }, () => rig.submit({ table: "t" })));
    const seen: string[] = [];
    let cursor: string | undefined;
    do {
      const page = await rig.jobs.list({ limit: 4, cursor });
      await rig.jobs.cancel(ids[seen.length] ?? "");
      await rig.submit({ table: "t" });
      expect(page.jobs).toHaveLength(4);
      seen.push(...page.jobs.map(({ id }) => id));
      cursor = page.cursor;
    } while (cursor);
    expect(seen).toEqual(ids.toReversed());
  });
});

test("metrics count waiting jobs, outcomes, rows, bytes and phases", async () => {
  const rig = await Rig.open(redis.env);
  const ids = [await rig.submit(writeTo("t")), await rig.submit(writeTo("t")), await rig.submit({ table: "t" })];
  expect((await rig.jobs.metrics()).unfinished).toEqual({ waiting: 3, running: 0 });
  await rig.worker({
    async write(_, attempt) {
      attempt.report({ phase: "staging", rows: 0, bytes: 0 });
      return wrote(4);
    },
    read: () => Promise.reject(new TransferError("TableNotFound", "No such table.")),
  });
  for (const id of ids) await rig.finished(id);
  const metrics = await rig.jobs.metrics();
  expect(metrics.unfinished).toEqual({ waiting: 0, running: 0 });
  expect(metrics.finished.filter(({ count }) => count > 0)).toEqual([
    { kind: "write", status: "Succeeded", count: 2 },
    { kind: "read", status: "Failed", count: 1 },
  ]);
  expect([metrics.rows[0]?.count, metrics.bytes[0]?.count]).toEqual([8, 80]);
  const staging = metrics.phases.find(({ phase }) => phase === "staging");
  expect([staging?.count, staging?.buckets.at(-1)?.count]).toEqual([2, 2]);
});
