// No export adds or deletes a file inside a Delta table, except through that table's log.
import { ContainerSASPermissions } from "@azure/storage-blob";
import { expect, test } from "vitest";
import { blobService } from "../../src/sandbox/storage/containers.js";
import { Storage } from "../../src/storage/storage.js";
import type { Services } from "../../src/transfer/attempt.js";
import { checkDestination, deliver } from "../../src/transfer/deliver/deliver.js";
import type { ReadRequest } from "../../src/transfer/requests.js";
import { logName } from "../lake/delta-log.js";
import { noIdentity } from "../support/config.js";
import { uniqueName } from "../support/sandbox.js";
import { createTable, heap, rowsIn, succeeded } from "../transfer/pool-fixture.js";
import { columnsOf, Harness, newAttempt, streamed, type UserFolder } from "./harness.js";

const h = new Harness();
const oneRow = () => streamed(columnsOf(["id", "int"]), [[1]]);
const tableFiles = { [`d/${logName(0)}`]: "{}", "d/day=1/part-0.parquet": "rows" };

async function exportTo(url: string, more: ReadRequest = {}, services: Services = h.services): Promise<unknown> {
  const [request, attempt] = [{ ...more, destination: { url, overwrite: true } }, newAttempt()];
  await checkDestination(request, attempt, services);
  return deliver(oneRow(), request, attempt, services);
}

const refusalFor = (tableUrl: string): object => ({
  code: "LocationNotEmpty",
  message: expect.stringContaining(`is inside the Delta table ${tableUrl}, whose files`),
});

test("an overwrite of a partition's folder fails, also as a dry run, and the table keeps its rows", async () => {
  const { api } = h.sandbox;
  const url = `${(await h.userFolder()).url}d/`;
  const table = await createTable(h.sandbox, `(id int, day int) ${heap}`, "1, 1", "2, 2");
  succeeded(await api.read({ table, format: "delta", destination: { url }, partitionBy: ["day"] }));
  const request = { table, format: "parquet", destination: { url: `${url}day=1/`, overwrite: true } };
  for (const dryRun of [true, false])
    expect((await api.read({ ...request, dryRun })).error).toMatchObject(refusalFor(url));
  const copy = `dbo.${uniqueName()}`;
  succeeded(await api.write({ table: copy, source: { url } }));
  expect(await rowsIn(h.sandbox, copy, "id")).toEqual([[1], [2]]);
});

test.for<[string, ReadRequest?]>([
  ["d/a.csv"],
  ["d/day=1/part-0.parquet"],
  ["d/day=1/"],
  ["d/new/and/deep/"],
  ["d/_hidden/a.csv"],
  [`d/${logName(1)}`],
  ["d/_delta_log/"],
  ["d/inner", { format: "delta" }],
  ["d/day=2/", { format: "delta" }],
])("an export to %s is refused", async ([path, more]) => {
  const folder = await h.userFolder(tableFiles);
  await expect(exportTo(folder.url + path, more)).rejects.toMatchObject(refusalFor(`${folder.url}d/`));
  expect(await folder.names()).toEqual(Object.keys(tableFiles));
});

test("a table is known by any file of its log, whatever its folder is called", async () => {
  const folder = await h.userFolder({ [`t.csv/${logName(12)}`]: "{}" });
  await expect(exportTo(`${folder.url}t.csv/x/`)).rejects.toMatchObject(refusalFor(`${folder.url}t.csv/`));
});

test.each(["d.csv", "d2/", "e/d/"])("an export to %s, beside a table, is written", async (path) => {
  const folder = await h.userFolder(tableFiles);
  expect(await exportTo(folder.url + path)).toMatchObject({ rows: 1 });
});

test.each(["d/day=1/", "d/day=1/part-0.parquet"])("a table that appears during an export to %s is kept", async (to) => {
  const folder = await h.userFolder();
  const verify = async () => {
    for (const [name, text] of Object.entries(tableFiles)) await folder.put(name, text);
  };
  const request = { destination: { url: folder.url + to, overwrite: true } };
  const exporting = deliver({ ...oneRow(), verify }, request, newAttempt(), h.services);
  await expect(exporting).rejects.toMatchObject(refusalFor(`${folder.url}d/`));
  expect([await folder.names(), await folder.text("d/day=1/part-0.parquet")]).toEqual([
    Object.keys(tableFiles),
    "rows",
  ]);
});

test("a caller who is limited to one folder can export to it, unless it is inside a table", async () => {
  const folder = await h.userFolder(tableFiles);
  const [outside, inside] = [`${folder.url}out/a/`, `${folder.url}d/day=1/`];
  const services = { ...h.services, storage: h.services.storage.limitedTo({ read: [], write: [outside, inside] }) };
  expect(await exportTo(outside, {}, services)).toMatchObject({ rows: 1 });
  await expect(exportTo(inside, {}, services)).rejects.toMatchObject(refusalFor(`${folder.url}d/`));
});

test("the service looks at no folder above those in STORAGE_ALLOWED, and can export all the same", async () => {
  const folder = await h.userFolder();
  const allowed = `${folder.url}out/`;
  const config = { ...h.services.config, storage: { ...h.services.config.storage, allowed: [allowed] } };
  const storage = new Storage(config, noIdentity);
  const above = storage.foldersAbove(storage.resolve(`${allowed}a/b.csv`, "url", "write"));
  expect(above.map(({ folder, path }) => folder.url(path))).toEqual([allowed, `${allowed}a/`]);
  expect(await exportTo(`${allowed}a/b.csv`, {}, { ...h.services, storage })).toMatchObject({ rows: 1 });
});

async function withoutListing(folder: UserFolder, name: string): Promise<string> {
  const url = await blobService(h.sandbox.info.storage.endpoint)
    .getContainerClient(h.sandbox.data.containerName)
    .generateSasUrl({ permissions: ContainerSASPermissions.parse("rcw"), expiresOn: new Date(Date.now() + 3.6e6) });
  return url.replace("?", `/${folder.path}${name}?`);
}

test("a SAS that cannot list exports a file, but not into a table that it can read", async () => {
  const folder = await h.userFolder({ ...tableFiles, "old/_delta_log/_last_checkpoint": "{}" });
  expect(await exportTo(await withoutListing(folder, "out/a.csv"))).toMatchObject({ rows: 1 });
  for (const table of ["d/", "old/"]) {
    await expect(exportTo(await withoutListing(folder, `${table}x/a.csv`))).rejects.toMatchObject({
      code: "LocationNotEmpty",
      message: expect.stringContaining(`${folder.path}${table}, whose files`),
    });
  }
});
