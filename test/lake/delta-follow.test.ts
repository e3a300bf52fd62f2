import { beforeAll, describe, expect, test } from "vitest";
import { markColumns, roles } from "../../src/dataset/ingest/marks.js";
import { keyedNeeds } from "../../src/transfer/write/modes/by-key.js";
import { onlyAdditions } from "../../src/transfer/write/sources/source.js";
import { parquetOf } from "../ingest/staging.js";
import {
  type Action,
  add,
  commits,
  field,
  inline,
  jsonLines,
  logName,
  mapped,
  metaData,
  protocol,
  remove,
} from "./delta-log.js";
import { type Asked, checkpointAfter, type Files, Lake } from "./lake.js";

const lake = new Lake();
const id = field("id", "integer");
const table = [protocol(), metaData([id])];
const data: Files = {};

beforeAll(async () => {
  data.a = await parquetOf("SELECT unnest([1, 2, 3]) AS id");
  data.b = await parquetOf("SELECT 4 AS id");
  data.c = await parquetOf("SELECT 5 AS id");
});

/** What a later run is asked, once a first one has loaded this version. */
async function after(url: string, version: number, needs = onlyAdditions): Promise<Asked> {
  const { advance } = await lake.open(url, { checkpoint: checkpointAfter(), source: { version } });
  return { checkpoint: checkpointAfter(advance), needs };
}

/** Each as its values and then `+version` or `-version`. */
async function changes(url: string, since: number): Promise<string[]> {
  const needs = keyedNeeds({ table: "dbo.T", source: { url }, keys: ["id"], sequenceBy: "day" });
  const { rows, names, source } = await lake.load(url, await after(url, since, needs));
  expect(source.kind).toBe("changes");
  const [arrival, role] = [markColumns.arrival, markColumns.role].map((mark) => names.indexOf(mark));
  return rows.map((row) => `${row.slice(0, -2)} ${row[role] === roles.deleted ? "-" : "+"}${row[arrival]}`).sort();
}

describe("an append that follows a Delta table", () => {
  test("takes the rows of later commits, and none that were only compacted", async () => {
    const compaction = [remove("a", { dataChange: false }), add("compacted", { dataChange: false })];
    const added = [metaData([id, field("note", "string")]), add("c")];
    const url = await lake.put({ ...data, ...commits([[...table, add("a")], [add("b")], compaction, added]) });
    const next = await lake.load(url, await after(url, 0));
    expect(next.rows).toEqual([
      [4, null],
      [5, null],
    ]);
    expect(next.source.advance?.position).toMatchObject({ identity: "first-table", version: 3 });

    const idle = await lake.open(url, { ...(await after(url, 1)), source: { version: 2 } });
    expect([idle.files, idle.advance?.position?.version]).toEqual([[], 2]);
    const behind = await lake.open(url.slice(0, -1), { ...(await after(url, 3)), source: { version: 1 } });
    expect([behind.files, behind.advance?.position?.version]).toEqual([[], 3]);
  });

  const mapping = { configuration: { "delta.columnMapping.mode": "name" } };
  const start = [
    protocol("columnMapping"),
    metaData([mapped("id", "integer", 1), mapped("x", "long", 2)], mapping),
    add("a"),
  ];
  const changedTo = (...fields: object[]): Action[] => [metaData([mapped("id", "integer", 1), ...fields], mapping)];
  test.each<[string, Files, string]>([
    ["deletes rows", commits([[remove("a")]], 1), "Version 1 deletes or changes rows"],
    ["renames a column", commits([changedTo(mapped("y", "long", 2))], 1), 'renames the column "x" to "y"'],
    ["drops a column", commits([changedTo(mapped("x", "long", 3))], 1), 'drops the column "x"'],
    ["changes a type", commits([changedTo(mapped("x", "string", 2))], 1), 'changes the type of the column "x"'],
    ["is replaced", commits([[protocol(), metaData([id], { id: "second-table" })]]), "replaced by another table"],
    ["has its log cleaned up", { [logName(2, "checkpoint.1.json")]: jsonLines(start) }, "log was cleaned up"],
    ["has a new file vacuumed", commits([[add("gone")]], 1), "vacuum"],
  ])("fails, and names the cure, when the table %s", async (_, later, words) => {
    const url = await lake.put(commits([start]));
    const asked = await after(url, 0);
    await lake.put(later, url);
    expect(await lake.refusal(url, asked)).toMatch(new RegExp(`^CheckpointInvalid: .*${words}.*incremental.restart`));
  });

  test("does not load again a folder that has become a table, or has ceased to be one", async () => {
    const url = await lake.put({ a: data.a ?? "" });
    const { advance } = await lake.open(url, { checkpoint: checkpointAfter() });
    await lake.put(commits([[...table, add("a")]]), url);
    expect(await lake.refusal(url, { checkpoint: checkpointAfter(advance) })).toMatch(
      /^CheckpointInvalid.*plain Parquet/,
    );

    const asked = await after(url, 0);
    await lake.sandbox.data.deleteBlob(lake.pathOf(url) + logName(0));
    expect(await lake.refusal(url, asked)).toMatch(/^CheckpointInvalid.*log is gone/);
  });

  test("has nothing to do until the table exists", async () => {
    const source = await lake.open(await lake.put({}), { checkpoint: checkpointAfter(), source: { format: "delta" } });
    expect(source.files).toEqual([]);
  });
});

describe("the changes of a Delta table", () => {
  test("are its change files where a commit has some, and an update of a key deletes the old one", async () => {
    const feed = await parquetOf(
      "SELECT unnest([1, 9, 2, 4]) AS id, unnest(['update_preimage', 'update_postimage', 'delete', 'insert']) AS _change_type",
    );
    const cdc = { cdc: { path: "_change_data/feed", partitionValues: {}, size: feed.length, dataChange: false } };
    const history = [[...table, add("a")], [remove("a"), add("rewritten"), cdc], [add("c")]];
    const url = await lake.put({ ...data, "_change_data/feed": feed, ...commits(history) });
    expect(await changes(url, 0)).toEqual(["1 -1", "2 -1", "4 +1", "5 +2", "9 +1"]);
  });

  test("are otherwise told from the files and the deletion vectors that came and went", async () => {
    const url = await lake.put({
      ...data,
      ...commits([
        [...table, add("a")],
        [remove("a"), add("a", inline([0]))],
        [remove("a", inline([0])), add("a", inline([1]))],
        [remove("a", inline([1])), add("b")],
      ]),
    });
    expect(await changes(url, 0)).toEqual(["1 +2", "1 -1", "1 -3", "2 -2", "3 -3", "4 +3"]);
  });

  test("keep the partition values that a removed file was added with", async () => {
    const partitioned = metaData([id, field("day", "integer")], { partitionColumns: ["day"] });
    const url = await lake.put({
      ...data,
      ...commits([[protocol(), partitioned, add("b", { partitionValues: { day: "7" } })], [remove("b")]]),
    });
    expect(await changes(url, 0)).toEqual(["4,7 -1"]);
  });
});
