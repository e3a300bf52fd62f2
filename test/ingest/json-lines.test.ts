import { Readable } from "node:stream";
import { expect, test } from "vitest";
import { parseLines } from "../../src/dataset/json-lines.js";

test("a line ends only at a line feed, wherever the chunks are cut", async () => {
  const rows = [{ v: "a\u2028b\u2029c" }, { v: "Zürich\r\n" }];
  const bytes = Buffer.from(rows.map((row) => `${JSON.stringify(row)}\n`).join(""));
  const chunks = Readable.from([...bytes].map((byte) => Buffer.of(byte)));
  expect(await Readable.from(parseLines(chunks)).toArray()).toEqual(rows);
});
