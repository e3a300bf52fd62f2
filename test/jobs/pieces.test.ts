// Pieces on the queue, with their work scripted.
import { afterAll, beforeAll, expect, test } from "vitest";
import { TransferError } from "../../src/errors.js";
import { ownFormat, ownPieceQueue } from "../../src/jobs/formats.js";
import type { Protocols } from "../../src/jobs/worker/runner.js";
import type { PieceAttempt } from "../../src/transfer/attempt.js";
import { startRedis, type TestRedis } from "../support/redis.js";
import { gate, Rig, untilAborted, writeTo, wrote } from "./rig.js";

let redis: TestRedis;
beforeAll(async () => {
  redis = await startRedis();
});
afterAll(() => redis?.stop());

/** A write to `large4` has four pieces, and gives how many it was told are done. */
const write: Protocols["write"] = async ({ table }, { pieces }) => {
  const names = Array.from({ length: Number(table.replace(/\D/g, "")) }, (_, index) => `${table}-${index}`);
  if (!pieces || names.length === 0) return wrote(0);
  pieces.open();
  const done = new Set<string>();
  for await (const name of pieces.run(names)) done.add(name);
  return wrote(done.size);
};

const alone = { WORKER_CONCURRENCY: "1" };
const entriesLeft = async (rig: Rig): Promise<string[]> => rig.redis.keys(`${rig.prefix}queue:*_*`);
const waitingPieces = (rig: Rig): Promise<number> => rig.redis.zcard(`${rig.prefix}queue:${ownPieceQueue}:prioritized`);

test("a worker with one place stages a job's pieces one at a time, and runs other jobs between them", async () => {
  const rig = await Rig.open(redis.env, alone);
  const [order, first] = [[] as string[], gate()];
  let [running, most] = [0, 0];
  await rig.worker({
    write: (request, attempt) => {
      order.push(request.table);
      return write(request, attempt);
    },
    async stagePiece(_, { name }) {
      order.push(name);
      most = Math.max(most, ++running);
      await first.opened;
      running--;
    },
  });
  const large = await rig.submit(writeTo("large40"));
  await expect.poll(() => order).toContain("large40-0");
  const others = [await rig.submit(writeTo("small")), await rig.submit(writeTo("large2"))];
  first.open();
  const jobs = await Promise.all([large, ...others].map((id) => rig.finished(id)));
  expect(jobs.map(({ state }) => state.result?.rowsRead)).toEqual([40, 0, 2]);
  expect(order.indexOf("small")).toBeLessThan(order.indexOf("large40-3"));
  expect(order.indexOf("large2-1")).toBeLessThan(order.indexOf("large40-39"));
  expect([most, order.length]).toEqual([1, 45]);
  await expect.poll(() => entriesLeft(rig)).toEqual([]);
});

test("a cancel stops the pieces on every worker, removes the waiting ones, and has the job's files removed", async () => {
  const rig = await Rig.open(redis.env, alone);
  const running: PieceAttempt[] = [];
  const removed = new Set<string>();
  const protocols: Partial<Protocols> = {
    write,
    stagePiece(_, piece) {
      running.push(piece);
      return untilAborted(piece);
    },
    removePieces: async (_, splitId) => void removed.add(splitId),
  };
  await Promise.all([rig.worker(protocols), rig.worker(protocols)]);
  const id = await rig.submit(writeTo("large6"));
  await expect.poll(() => running.length).toBe(2);
  expect(await waitingPieces(rig)).toBe(4);
  await rig.jobs.cancel(id);
  expect((await rig.finished(id)).state.status).toBe("Canceled");
  await expect.poll(() => entriesLeft(rig)).toEqual([]);
  expect(running.map(({ signal }) => signal.aborted)).toEqual([true, true]);
  expect([[...removed], await running[0]?.isWanted()]).toEqual([[running[0]?.splitId], false]);
});

test("a piece's error is the attempt's, and the next attempt adopts the pieces that still run", async () => {
  const rig = await Rig.open(redis.env);
  const [started, slow] = [[] as string[], gate()];
  await rig.worker({
    write,
    removePieces: async () => void started.push("removed"),
    async stagePiece(_, { name }) {
      const isFirstTime = !started.includes(name);
      started.push(name);
      if (name.endsWith("0")) return slow.opened;
      if (isFirstTime) throw new TransferError("StorageUnavailable", "Storage is busy.", { transient: true });
      slow.open();
    },
  });
  const { state } = await rig.run(writeTo("large2"));
  expect(state.attempts.map(({ error }) => error?.message)).toEqual(["Storage is busy.", undefined]);
  // The two pieces start side by side, in either order.
  expect([state.result?.rowsRead, started.sort()]).toEqual([2, ["large2-0", "large2-1", "large2-1"]]);
});

test("a piece gets the job's secrets, which no queue entry holds, and its unexpected error tells nothing", async () => {
  const rig = await Rig.open(redis.env);
  const url = "https://sandbox.blob.core.windows.net/data/in/?sig=very-secret";
  let [given, stored] = ["", ""];
  await rig.worker({
    write,
    async stagePiece({ source }) {
      given = source.url ?? "";
      const entries = (await entriesLeft(rig)).filter((key) => !/:(lock|dependencies)$/.test(key));
      stored = JSON.stringify(await Promise.all(entries.map((key) => rig.redis.hgetall(key))));
      throw new Error(`GET ${url}`);
    },
  });
  const { state } = await rig.run(writeTo("large1", { source: { url } }));
  expect([given, state.error?.code]).toEqual([url, "InternalError"]);
  expect(stored).toContain("parentKey");
  expect(stored + JSON.stringify([state, rig.logLines])).not.toContain("very-secret");
});

test("a piece whose entry is lost is queued again", async () => {
  const rig = await Rig.open(redis.env, alone);
  const first = gate();
  await rig.worker({ write, stagePiece: () => first.opened });
  const id = await rig.submit(writeTo("large3"));
  await expect.poll(() => waitingPieces(rig)).toBe(2);
  const [last = ""] = await rig.redis.keys(`${rig.prefix}queue:${ownPieceQueue}:*large3-2`);
  const [children = ""] = await rig.redis.keys(`${rig.prefix}queue:jobs-${ownFormat}:*:dependencies`);
  await rig.redis
    .multi()
    .zpopmax(`${rig.prefix}queue:${ownPieceQueue}:prioritized`)
    .del(last)
    .srem(children, last)
    .exec();
  first.open();
  expect((await rig.finished(id)).state).toMatchObject({ result: { rowsRead: 3 }, attempts: [{}] });
});

test("a worker that is shut down hands its piece to another", async () => {
  const rig = await Rig.open(redis.env, alone);
  let hasStarted = false;
  const stagePiece: Protocols["stagePiece"] = (_, piece) => {
    hasStarted = true;
    return untilAborted(piece);
  };
  const leaving = await rig.worker({ write, stagePiece });
  const id = await rig.submit(writeTo("large2"));
  await expect.poll(() => hasStarted).toBe(true);
  await leaving.stop();
  await rig.worker({ write });
  expect((await rig.finished(id)).state).toMatchObject({ result: { rowsRead: 2 }, failures: 0, workerLosses: 0 });
});
