import { existsSync, readdirSync } from "node:fs";
import { readFile, rm } from "node:fs/promises";
import Value from "typebox/value";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { TransferError } from "../../src/errors.js";
import { describeJob } from "../../src/jobs/describe.js";
import { JobDocument } from "../../src/jobs/document.js";
import { failSettling, settleLimitMs } from "../../src/jobs/worker/retry-policy.js";
import type { Attempt } from "../../src/transfer/attempt.js";
import { PostSqlError } from "../../src/transfer/post-sql-error.js";
import { startRedis, type TestRedis } from "../support/redis.js";
import { gate, Rig, readOut, untilAborted, writeTo, wrote } from "./rig.js";

let redis: TestRedis;
beforeAll(async () => {
  redis = await startRedis();
});
afterAll(() => redis.stop());

const busy = (): TransferError => new TransferError("PoolUnavailable", "The pool is busy.", { transient: true });
const paused = (): TransferError => new TransferError("PoolPaused", "The pool is paused.", { transient: true });
const rejected = (): TransferError =>
  new TransferError("DataRejected", "Line 3.", { details: [{ line: 3, reason: "bad" }] });

/** A write that throws these errors, one an attempt, and then succeeds. */
const failing =
  (...errors: Error[]) =>
  async () => {
    const error = errors.shift();
    if (error) throw error;
    return wrote();
  };

async function publishAndHang(_: unknown, attempt: Attempt): Promise<never> {
  await attempt.beginPublishing();
  return untilAborted(attempt);
}

describe("a job's run", () => {
  test("its document shows progress while it runs, and then its result, phases and timings", async () => {
    const rig = await Rig.open(redis.env);
    const id = await rig.submit(writeTo("Sales"));
    expect((await rig.job(id)).state).toMatchObject({ status: "NotStarted", progress: { phase: "queued" } });

    const staged = gate();
    let scratchDir = "";
    await rig.worker({
      async write(_, attempt) {
        scratchDir = attempt.scratchDir;
        attempt.report({ phase: "staging", rows: 2, bytes: 20 });
        await staged.opened;
        attempt.report({ phase: "landing", rows: 3, bytes: 30 });
        return wrote(3);
      },
    });
    await rig.reaches(id, { status: "Running", progress: { phase: "staging", rows: 2, bytes: 20 } });
    expect(readdirSync(scratchDir)).toEqual([]);
    staged.open();

    const document = JSON.parse(JSON.stringify(describeJob(await rig.finished(id), (route) => `/${id}${route}`)));
    expect(Value.Errors(JobDocument, document)).toEqual([]);
    expect(document).toMatchObject({
      status: "Succeeded",
      table: "sqlpool.dbo.Sales",
      attempts: [{ error: null, phases: [{ phase: "staging" }, { phase: "landing" }] }],
      result: { rowsWritten: 3 },
    });
    expect(Object.keys(document.result.timings)).toEqual(["queued", "staging", "landing"]);
    expect(existsSync(scratchDir)).toBe(false);
    await expect
      .poll(() => rig.logLines)
      .toContainEqual(expect.objectContaining({ msg: "job ended", jobId: id, requestId: "request-1" }));
  });

  test("a permanent error fails it at once, with the details", async () => {
    const rig = await Rig.open(redis.env);
    await rig.worker({ write: failing(rejected()) });
    const { state } = await rig.run(writeTo("t"));
    expect(state).toMatchObject({ status: "Failed", error: rejected().toJSON(), attempts: [{}] });
  });

  test("an unexpected error is logged without its URL's query, and not shown", async () => {
    const rig = await Rig.open(redis.env);
    await rig.worker({ write: failing(new Error("GET https://a.example/b?sig=hush broke")) });
    const { state } = await rig.run(writeTo("t"));
    expect(state.error?.code).toBe("InternalError");
    expect(JSON.stringify(state)).not.toContain("broke");
    expect(JSON.stringify(rig.logLines)).toContain("https://a.example/b broke");
  });

  test("transient errors are retried until the attempts are used up, and each attempt is shown", async () => {
    const rig = await Rig.open(redis.env, { JOB_ATTEMPTS: "3" });
    await rig.worker({ write: failing(busy(), busy(), busy(), busy(), busy()) });
    const codes = async (): Promise<unknown[]> => {
      const { state } = await rig.run(writeTo("t"));
      return [state.status, ...state.attempts.map(({ error }) => error?.code)];
    };
    expect(await codes()).toEqual(["Failed", "PoolUnavailable", "PoolUnavailable", "PoolUnavailable"]);
    expect(await codes()).toEqual(["Succeeded", "PoolUnavailable", "PoolUnavailable", undefined]);
  });

  test("a paused pool is waited for without using up attempts", async () => {
    const rig = await Rig.open(redis.env, { JOB_ATTEMPTS: "1" });
    await rig.worker({ write: failing(paused(), paused(), paused()) });
    expect((await rig.run(writeTo("t"))).state.status).toBe("Succeeded");
  });

  test("a pool that stays paused ends it as PoolPaused", async () => {
    const rig = await Rig.open(redis.env, { POOL_PAUSED_WAIT_SECONDS: "1" });
    await rig.worker({ write: () => Promise.reject(paused()) });
    const { state } = await rig.run(writeTo("t"));
    expect(state.error?.code).toBe("PoolPaused");
    expect(state.attempts.length).toBeGreaterThan(1);
  });

  test("a failed postSql fails it but shows what was committed", async () => {
    const rig = await Rig.open(redis.env);
    await rig.worker({ write: failing(new PostSqlError(rejected(), wrote(7))) });
    expect(describeJob(await rig.run(writeTo("t")), String)).toMatchObject({
      status: "Failed",
      error: { code: "PostSqlFailed" },
      result: { rowsWritten: 7 },
    });
  });

  test("a timeout stops the attempt", async () => {
    const rig = await Rig.open(redis.env);
    await rig.worker({ write: (_, attempt) => untilAborted(attempt) });
    const { state } = await rig.run(writeTo("t", { timeoutSeconds: 1 }));
    expect(state.error).toMatchObject({
      code: "JobTimedOut",
      message: expect.stringContaining("Raise timeoutSeconds"),
    });
  });
});

describe("cancel", () => {
  test("a queued job ends at once and never runs", async () => {
    const rig = await Rig.open(redis.env);
    const id = await rig.submit(writeTo("t"));
    expect((await rig.jobs.cancel(id)).state.status).toBe("Canceled");
    await rig.worker();
    await rig.run(writeTo("t"));
    expect((await rig.job(id)).state).toMatchObject({ status: "Canceled", attempts: [] });
  });

  test("a job that waits for its next attempt ends at once", async () => {
    const rig = await Rig.open(redis.env, { JOB_BACKOFF_MS: "600000" });
    await rig.worker({ write: failing(busy()) });
    const id = await rig.submit(writeTo("t"));
    await rig.reaches(id, { nextAttemptAt: expect.any(Number) });
    expect((await rig.jobs.cancel(id)).state.status).toBe("Canceled");
  });

  test("a running job is stopped by the broadcast, and may no longer publish", async () => {
    // With a lock this long, no heartbeat comes during the test.
    const rig = await Rig.open(redis.env, { WORKER_LOCK_MS: "3600000" });
    let publishing: unknown;
    await rig.worker({
      async write(_, attempt) {
        await untilAborted(attempt).catch(() => {});
        publishing = await attempt.beginPublishing().catch((error) => error);
        throw publishing;
      },
    });
    const id = await rig.submit(writeTo("t"));
    await rig.reaches(id, { status: "Running" });
    await rig.jobs.cancel(id);
    expect((await rig.finished(id)).state.error).toEqual({
      code: "Canceled",
      message: "The job was canceled. Nothing was loaded.",
    });
    expect(publishing).toMatchObject({ code: "Canceled" });
  });

  test("a finished job stays as it is, and an unknown one is JobNotFound", async () => {
    const rig = await Rig.open(redis.env);
    await rig.worker();
    const job = await rig.run(writeTo("t"));
    expect(await rig.jobs.cancel(job.id)).toEqual(job);
    await expect(rig.jobs.cancel("nothing")).rejects.toMatchObject({ code: "JobNotFound" });
  });
});

describe("a write that may have committed", () => {
  test.each([
    { committed: wrote(5), status: "Succeeded" },
    { committed: undefined, status: "Canceled" },
  ])("is $status after a cancel, as the pool tells once it answers", async ({ committed, status }) => {
    const rig = await Rig.open(redis.env, { JOB_ATTEMPTS: "1" });
    const outages = [busy(), paused(), busy()];
    await rig.worker({
      write: publishAndHang,
      async settleWrite(_, attempt) {
        await attempt.confirmOwnership();
        if (outages.length > 0) throw outages.pop();
        return committed;
      },
    });
    const id = await rig.submit(writeTo("t"));
    await rig.reaches(id, { mayHaveCommitted: true });
    await rig.jobs.cancel(id);
    const { state } = await rig.finished(id);
    expect([state.status, state.result]).toEqual([status, committed?.result]);
  });

  test("is OutcomeUnknown if the pool refuses to tell, and its retry knows that it may have committed", async () => {
    const rig = await Rig.open(redis.env, { JOB_ATTEMPTS: "2" });
    await rig.worker({
      async write(_, attempt) {
        if (attempt.mayHaveCommitted) return wrote(5);
        await attempt.beginPublishing();
        throw rejected();
      },
      settleWrite: () => Promise.reject(new TransferError("LoginFailed", "Wrong password.")),
    });
    const { id, state } = await rig.run(writeTo("t"));
    expect(state.error).toMatchObject({ code: "OutcomeUnknown", details: [{ reason: "Wrong password." }] });
    await rig.jobs.retry(id);
    expect((await rig.finished(id)).state).toMatchObject({ status: "Succeeded", result: { rowsWritten: 5 } });
  });

  test("waits for an unreachable pool until the limit, and no longer", async () => {
    const rig = await Rig.open(redis.env);
    const job = await rig.job(await rig.submit(writeTo("t")));
    job.state = { ...job.state, status: "Running", mayHaveCommitted: true };
    const ending = { error: rejected().toJSON(), since: 0, tries: 100 };
    const at = (now: number) => failSettling(job, ending, busy(), { now, config: rig.config }).state;
    expect(at(settleLimitMs - 1).status).toBe("Running");
    expect(at(settleLimitMs).error?.code).toBe("OutcomeUnknown");
  });
});

describe("retry", () => {
  test("a failed job runs again under its id, with fresh attempts and its history", async () => {
    const rig = await Rig.open(redis.env, { JOB_ATTEMPTS: "2" });
    await rig.worker({ write: failing(busy(), busy(), busy()) });
    const { id } = await rig.run(writeTo("t"));
    expect((await rig.jobs.retry(id)).state.status).toBe("NotStarted");
    const { state } = await rig.finished(id);
    expect([state.status, state.error, state.attempts.length]).toEqual(["Succeeded", undefined, 4]);
    await expect(rig.jobs.retry(id)).rejects.toMatchObject({ code: "JobStateConflict" });
  });

  test("of several retries at once, one is accepted", async () => {
    const rig = await Rig.open(redis.env);
    const id = await rig.submit(writeTo("t"));
    await rig.jobs.cancel(id);
    const answers = await Promise.allSettled([1, 2, 3].map(() => rig.jobs.retry(id)));
    expect(answers.filter(({ status }) => status === "fulfilled")).toHaveLength(1);
  });
});

describe("shutdown", () => {
  test("a job that can finish in time does", async () => {
    const rig = await Rig.open(redis.env, { SHUTDOWN_SECONDS: "100" });
    const work = gate();
    const worker = await rig.worker({ write: () => work.opened.then(() => wrote()) });
    const id = await rig.submit(writeTo("t"));
    await rig.reaches(id, { status: "Running" });
    const stopped = worker.stop();
    work.open();
    await stopped;
    expect((await rig.job(id)).state.status).toBe("Succeeded");
  });

  test("long jobs are handed back at no cost, even one that ignores its signal", async () => {
    const rig = await Rig.open(redis.env, { JOB_ATTEMPTS: "1", WORKER_LOCK_MS: "3600000", SHUTDOWN_SECONDS: "3" });
    const attempts: Attempt[] = [];
    const worker = await rig.worker({
      write({ table }, attempt) {
        attempts.push(attempt);
        return table === "deaf" ? gate().opened.then(() => wrote()) : untilAborted(attempt);
      },
    });
    const ids = [await rig.submit(writeTo("deaf")), await rig.submit(writeTo("t"))];
    await expect.poll(() => attempts.length).toBe(2);
    await worker.stop();
    for (const attempt of attempts) await expect(attempt.beginPublishing()).rejects.toThrow("shut down");

    await rig.worker();
    for (const id of ids) {
      expect((await rig.finished(id)).state).toMatchObject({ status: "Succeeded", failures: 0, workerLosses: 0 });
    }
  });
});

test("an attempt whose scratch folder is taken away is tried again", async () => {
  const rig = await Rig.open(redis.env);
  let attempts = 0;
  await rig.worker({
    async write(_request, { scratchDir }) {
      if (attempts++ === 0) await rm(scratchDir, { recursive: true }).then(() => readFile(`${scratchDir}/part`));
      return wrote();
    },
  });
  const { state } = await rig.run(writeTo("dbo.Orders"));
  expect(state).toMatchObject({ status: "Succeeded", attempts: [{ error: { code: "WorkerLost" } }, {}] });
});

test.for([
  ["committed", readOut(), { status: "Succeeded" }],
  [
    "not committed",
    undefined,
    { status: "Canceled", error: { message: "The job was canceled. Nothing was written." } },
  ],
] as const)(
  "a read into a Delta table that is canceled when it has %s ends as storage tells",
  async ([, told, end]) => {
    const rig = await Rig.open(redis.env);
    await rig.worker({
      read: (_, attempt) => attempt.beginPublishing().then(() => untilAborted(attempt)),
      settleRead: async () => told,
    });
    const destination = { url: "abfss://data@sandbox.dfs.core.windows.net/delta/" };
    const id = await rig.submit({ table: "t", format: "delta", destination });
    await rig.reaches(id, { mayHaveCommitted: true });
    await rig.jobs.cancel(id);
    expect((await rig.finished(id)).state).toMatchObject(end);
  },
);
