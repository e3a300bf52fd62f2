// What the second release left in Redis, storage and the pool, after two nights of every kind of incremental load.
import { afterAll, beforeAll, expect, test } from "vitest";
import { ownFormat } from "../../src/jobs/formats.js";
import { keyPrefix } from "../../src/jobs/redis/connection.js";
import type { Child } from "../../src/sandbox/processes/child.js";
import { type PrivateSandbox, startSandbox } from "../support/sandbox.js";
import { tempDir } from "../support/temp-dir.js";
import { rowsIn, succeeded } from "../transfer/pool-fixture.js";
import { restoreDump, restoreStorage, withRedis } from "./dump.js";
import * as scene from "./loads-scene.js";
import stored from "./release-2.json" with { type: "json" };

const { loaded, failed, waiting, plain } = stored.jobs;
let sandbox: PrivateSandbox;
let worker: Child;
beforeAll(async () => {
  const dataDir = tempDir("sandbox");
  restoreStorage(dataDir, stored.storage);
  sandbox = await startSandbox({ dataDir, settings: scene.settings, workers: 0 });
  // A row that is loaded again loses this mark, even where its mode would not double it.
  const marks = scene.allLoads.map(({ request }) => `UPDATE ${request.table} SET note = 'kept'`);
  await sandbox.sql(...scene.createTables, ...stored.rows, ...marks);
  await restoreDump(sandbox, sandbox.config(), { ...stored, blobs: {} });
  worker = await sandbox.startWorker();
});
afterAll(async () => {
  await worker?.stop();
  await sandbox?.stop();
});

const twoNights = [
  [1, "kept"],
  [2, "kept"],
];
const formatOf = ({ id }: { id: string }): Promise<string | null> =>
  withRedis(sandbox.config(), (redis) => redis.hget(`${keyPrefix(sandbox.config())}job:${id}`, "format"));

test("ended jobs read as they did, and are listed", async () => {
  const { body } = await sandbox.api.get<{ value: { id: string }[] }>("/v1/jobs?kind=write&pageSize=100");
  for (const job of [...loaded, failed]) {
    expect(await sandbox.api.job(job.id)).toMatchObject(job);
    expect(body.value.map(({ id }) => id)).toContain(job.id);
  }
});

test.for(Object.entries(scene.loads))("the load %s finds nothing new, and then only what is", async ([, load]) => {
  const { table } = load.request;
  expect(succeeded(await sandbox.api.write(load.request))).toMatchObject({ rowsRead: 0, warnings: [] });
  expect(await rowsIn(sandbox, table)).toEqual(twoNights);
  await load.deliver(sandbox, 3);
  expect(succeeded(await sandbox.api.write(load.request))).toMatchObject({ rowsRead: 1, warnings: [] });
  expect(succeeded(await sandbox.api.write(load.request))).toMatchObject({ rowsRead: 0, warnings: [] });
  expect(await rowsIn(sandbox, table)).toEqual([...twoNights, [3, "new"]]);
});

test("the jobs that were waiting, in either of its formats, run", async () => {
  for (const job of [plain, waiting]) expect(succeeded(await sandbox.api.finish(job)).rowsRead).toBe(1);
  expect([await formatOf(plain), await formatOf(waiting)]).toEqual(["1", "2"]);
  expect(await rowsIn(sandbox, scene.plainWrite.table)).toEqual([[1, "new"]]);
  expect(await rowsIn(sandbox, scene.waitingLoad.request.table)).toEqual([...twoNights, [3, "new"]]);
});

test("a retry of a load that had committed runs only its postSql, in this release's format", async () => {
  expect(failed.error.code).toBe("PostSqlFailed");
  await sandbox.sql("CREATE TABLE dbo.later (id int) WITH (HEAP)");
  await sandbox.api.post(`/v1/jobs/${failed.id}/retry`);
  expect(succeeded(await sandbox.api.finish(failed))).toMatchObject({ rowsWritten: 1, checkpoint: { files: 3 } });
  expect([await formatOf(failed), await rowsIn(sandbox, "dbo.later")]).toEqual([ownFormat, [[1]]]);
  expect(succeeded(await sandbox.api.write(scene.failedLoad.request)).rowsRead).toBe(0);
  expect(await rowsIn(sandbox, scene.failedLoad.request.table)).toEqual([...twoNights, [3, "kept"]]);
});

test("a chunked upload goes on where it stopped, and its job is of this release's format", async () => {
  const { table, file, heldBytes } = scene.upload;
  const { body: job } = await scene.sendChunk(sandbox, stored.uploadLocation, heldBytes, file.length);
  succeeded(await sandbox.api.finish(job));
  expect([await formatOf(job), await rowsIn(sandbox, table, "id")]).toEqual([ownFormat, [[1], [2]]]);
});
