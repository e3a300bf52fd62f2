import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { ownFormat } from "../../src/jobs/formats.js";
import type { Protocols } from "../../src/jobs/worker/runner.js";
import { freePort } from "../../src/sandbox/processes/ports.js";
import type { Attempt } from "../../src/transfer/attempt.js";
import { startRedis, type TestRedis } from "../support/redis.js";
import { startProxy, type TcpProxy } from "../support/tcp-proxy.js";
import { gate, Rig, untilAborted, writeTo, wrote } from "./rig.js";

let redis: TestRedis;
beforeAll(async () => {
  redis = await startRedis();
});
afterAll(() => redis.stop());

const shortLock = { WORKER_LOCK_MS: "800" };

async function proxyToRedis(): Promise<{ proxy: TcpProxy; settings: Record<string, string> }> {
  const proxy = await startProxy(redis.port);
  onTestFinished(() => proxy.close());
  return { proxy, settings: { REDIS_URL: `redis://127.0.0.1:${proxy.port}` } };
}

/** Starts a write on a worker and then cuts that worker off from Redis. To the others it is dead. */
async function loseWorker(rig: Rig, write: Protocols["write"] = (_, attempt) => untilAborted(attempt)) {
  const { proxy, settings } = await proxyToRedis();
  const attempt = await new Promise<Attempt>((resolve) => {
    const start: Protocols["write"] = (request, given) => {
      resolve(given);
      return write(request, given);
    };
    void rig.worker({ write: start }, { settings }).then(() => rig.submit(writeTo("t")));
  });
  proxy.down = true;
  proxy.cut();
  return { id: attempt.jobId, attempt, proxy };
}

describe("a lost worker", () => {
  test("costs its job no attempt, and can change nothing when it comes back", async () => {
    const rig = await Rig.open(redis.env, shortLock, { JOB_ATTEMPTS: "1" });
    const late = gate();
    const { id, attempt, proxy } = await loseWorker(rig, () => late.opened.then(() => wrote(666)));
    await rig.worker({ write: async () => wrote(1) });
    const job = await rig.finished(id);
    expect(job.state).toMatchObject({ status: "Succeeded", failures: 0 });
    expect(job.state.attempts[0]?.error?.code).toBe("WorkerLost");

    proxy.down = false;
    await expect(attempt.beginPublishing()).rejects.toMatchObject({ code: "WorkerLost" });
    expect(attempt.signal.aborted).toBe(true);
    late.open();
    await rig.run(writeTo("t"));
    expect(await rig.job(id)).toEqual(job);
  });

  test("ends its job when there have been too many, after a try at removing what it left", async () => {
    const rig = await Rig.open(redis.env, shortLock, { JOB_WORKER_LOSSES: "1" });
    const { id } = await loseWorker(rig);
    let settles = 0;
    await rig.worker({
      async write(_, attempt) {
        const ticket = await rig.redis.hget(`${rig.prefix}tickets:jobs-${ownFormat}`, id);
        await rig.redis.del(`${rig.prefix}queue:jobs-${ownFormat}:${ticket}:lock`);
        return untilAborted(attempt);
      },
      settleWrite: () => Promise.reject(new Error(`No pool at try ${++settles}.`)),
    });
    expect((await rig.finished(id)).state).toMatchObject({ status: "Failed", error: { code: "WorkerLost" } });
    expect(settles).toBe(1);
  });

  test("gives up its slot in the pool", async () => {
    const rig = await Rig.open(redis.env, shortLock, { POOL_CONCURRENCY: "1" });
    await loseWorker(rig);
    const id = await rig.submit({ table: "u" });
    await rig.worker();
    expect((await rig.finished(id)).state.status).toBe("Succeeded");
  });
});

test("a job whose queue entry was lost is queued again", async () => {
  const rig = await Rig.open(redis.env, shortLock);
  const id = await rig.submit(writeTo("t"));
  expect(await rig.redis.del(await rig.redis.keys(`${rig.prefix}queue:*`))).toBeGreaterThan(0);
  await rig.worker();
  expect((await rig.finished(id)).state.status).toBe("Succeeded");
});

test("a job is accepted and runs although the connection drops between its record and its queue entry", async () => {
  const { proxy, settings } = await proxyToRedis();
  const rig = await Rig.open(settings, shortLock);
  let cuts = 0;
  proxy.inspect = (chunk, from) =>
    from === "client" && chunk.includes(`:queue:jobs-${ownFormat}:wait`) && ++cuts ? "cut" : undefined;
  const id = await rig.submit(writeTo("t"));
  expect(cuts).toBe(1);
  await rig.worker({}, { settings: redis.env });
  await expect.poll(async () => (await rig.job(id)).state.status).toBe("Succeeded");
});

describe("Redis", () => {
  test("down at the start: calls are refused, health says so, and all recovers by itself", async () => {
    const { proxy, settings } = await proxyToRedis();
    proxy.down = true;
    const port = await freePort();
    const rig = await Rig.open(settings, { WORKER_HEALTH_PORT: String(port) });
    await rig.worker();
    const probe = async (path: string): Promise<number> => (await fetch(`http://127.0.0.1:${port}${path}`)).status;
    const calls = [rig.submit(writeTo("t")), rig.jobs.get("a"), rig.jobs.ping(), rig.jobs.views.get("ann", "a")];
    await Promise.all(calls.map((call) => expect(call).rejects.toMatchObject({ code: "ServiceUnavailable" })));
    expect([await probe("/healthz"), await probe("/readyz")]).toEqual([200, 503]);

    proxy.down = false;
    await expect.poll(() => rig.jobs.list({ limit: 1 })).toEqual({ jobs: [] });
    expect((await rig.run(writeTo("t"))).state.status).toBe("Succeeded");
    await expect.poll(() => probe("/readyz")).toBe(200);
  });

  test("killed under a running job and a waiting one: both end once, when it is back", async () => {
    const rig = await Rig.open(redis.env);
    const work = gate();
    await rig.worker({
      async write(_, attempt) {
        await work.opened;
        await attempt.beginPublishing();
        return wrote();
      },
    });
    const [first = "", second = ""] = [await rig.submit(writeTo("t")), await rig.submit(writeTo("t"))];
    await rig.reaches(first, { status: "Running" });
    await redis.process.stop(0);
    work.open();
    await expect(rig.jobs.get(first)).rejects.toMatchObject({ code: "ServiceUnavailable" });
    await redis.process.start();
    for (const id of [first, second]) await rig.reaches(id, { status: "Succeeded", attempts: [{}] });
  });

  test("down at shutdown: the worker still stops", async () => {
    const { proxy, settings } = await proxyToRedis();
    const rig = await Rig.open(redis.env);
    let signal: AbortSignal | undefined;
    const write: Protocols["write"] = (_, attempt) => {
      signal = attempt.signal;
      return untilAborted(attempt);
    };
    const worker = await rig.worker({ write }, { settings });
    await rig.submit(writeTo("t"));
    await expect.poll(() => signal).toBeDefined();
    proxy.down = true;
    proxy.cut();
    await worker.stop();
    expect(signal?.aborted).toBe(true);
  });

  test("with a policy that evicts: a warning is logged", async () => {
    const { redis: client } = await Rig.open(redis.env);
    await client.config("SET", "maxmemory-policy", "volatile-lru");
    const rig = await Rig.open(redis.env);
    await expect.poll(() => rig.logLines).toContainEqual(expect.objectContaining({ policy: "volatile-lru" }));
    await client.config("SET", "maxmemory-policy", "noeviction");
  });

  test("out of memory: a submit is refused whole, and jobs can still be read", async () => {
    const rig = await Rig.open(redis.env);
    const id = await rig.submit(writeTo("t"));
    await rig.redis.config("SET", "maxmemory", "1");
    try {
      await expect(rig.submit(writeTo("t"))).rejects.toMatchObject({ code: "ServiceUnavailable" });
      expect((await rig.jobs.list({ limit: 5 })).jobs.map((job) => job.id)).toEqual([id]);
    } finally {
      await rig.redis.config("SET", "maxmemory", "0");
    }
  });
});
