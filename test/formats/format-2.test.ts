import { afterAll, beforeAll, expect, test } from "vitest";
import { sharedSandbox, type TestSandbox, type TestService } from "../support/sandbox.js";
import { restoreDump } from "./dump.js";
import stored from "./format-2.json" with { type: "json" };
import { isReadByFirstRelease } from "./releases.js";
import { copy, copyNewRows, createTables, firstRows, loadNewFiles, putFile, sales, settings } from "./scene-2.js";

const { loaded, copied, read, waiting } = stored.jobs;
let sandbox: TestSandbox;
let service: TestService;
beforeAll(async () => {
  sandbox = await sharedSandbox();
  const fill = (table: string): string => `INSERT INTO ${table} SELECT 1, 'north' UNION ALL SELECT 2, 'south'`;
  await sandbox.sql(...createTables, fill(sales), fill(copy));
  await restoreDump(sandbox, sandbox.config(settings), stored);
  service = await sandbox.startService({ ...settings, WORKER_LOCK_MS: "4000" });
});
afterAll(() => service?.stop());

const idsIn = async (table: string): Promise<unknown[]> =>
  (await sandbox.sql(`SELECT id FROM ${table} ORDER BY id`)).map(({ id }) => id);

test("the first release refuses each record, and finds none of them by itself", () => {
  const records = stored.redis.filter(([, key]) => key?.includes("}:job:"));
  expect(records.map((command) => command[command.indexOf("format") + 1])).toEqual(["2", "2", "2", "2"]);
  expect(stored.redis.filter(([, key = ""]) => isReadByFirstRelease(key))).toEqual([]);
});

test("ended jobs read as they did, are listed, and serve their rows", async () => {
  for (const job of [loaded, copied, read]) expect(await service.api.job(job.id)).toMatchObject(job);
  const { body } = await service.api.get("/v1/jobs");
  expect(body.value).toMatchObject([waiting, read, copied, loaded].map(({ id }) => ({ id })));
  expect(await service.api.rows(read)).toMatchObject([{ id: 2 }, { id: 1 }]);
});

test("a job that was waiting replaces only its slice, and the checkpoints still hold", async () => {
  expect((await service.api.finish(waiting)).status).toBe("Succeeded");
  expect(await idsIn(sales)).toEqual([1, 3]);
  await Promise.all([putFile(sandbox, "1.csv", firstRows), putFile(sandbox, "2.csv", "4,north")]);
  await service.api.write(loadNewFiles);
  expect(await idsIn(sales)).toEqual([1, 3, 4]);
  await service.api.write(copyNewRows);
  expect(await idsIn(copy)).toEqual([1, 2, 3, 4]);
});
