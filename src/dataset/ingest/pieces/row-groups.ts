// Cuts a Parquet file into runs of row groups. With a footer of its own, each run is a file that any worker can fetch.
import { createReadStream, createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import type { ErrorDetail } from "../../../errors.js";
import { type ByteSource, Footer, magic } from "../../export/parquet-footer.js";
import { parseLines } from "../../json-lines.js";
import type { PieceResult } from "./convert-piece.js";

/** Plain JSON. */
export interface RowGroups {
  /** Their bytes in the whole file. */
  start: number;
  end: number;
  /** Their footer, in base64. */
  ending: string;
  rowsBefore: number;
}

/** Nothing if the file is not Parquet, or is damaged. Whoever reads it whole then says what is wrong. */
export async function cutRowGroups(file: ByteSource, bytes: number): Promise<RowGroups[]> {
  try {
    const footer = await Footer.read(file);
    const runs: RowGroups[] = [];
    let rows = 0;
    for (const { start, end, ending } of footer.slices(bytes)) {
      if (!(magic.length <= start && start < end && end <= footer.start)) return [];
      runs.push({ start, end, ending: ending.toString("base64"), rowsBefore: rows });
      rows += (await Footer.read(inMemory(Buffer.concat([magic, ending])))).rows;
    }
    return rows === footer.rows ? runs : [];
  } catch (error) {
    if (error instanceof RangeError) return [];
    throw error;
  }
}

function inMemory(bytes: Buffer): ByteSource {
  async function* range(offset: number, length: number): AsyncGenerator<Buffer> {
    yield bytes.subarray(offset, offset + length);
  }
  return { bytes: bytes.length, read: async (offset, length) => range(offset, length) };
}

export async function fetchRowGroups(read: ByteSource["read"], groups: RowGroups, path: string): Promise<void> {
  async function* file(): AsyncGenerator<Buffer> {
    yield magic;
    yield* await read(groups.start, groups.end - groups.start);
    yield Buffer.from(groups.ending, "base64");
  }
  await pipeline(file, createWriteStream(path));
}

const moved = <Detail extends ErrorDetail>(detail: Detail, { rowsBefore }: RowGroups): Detail =>
  detail.row === undefined ? detail : { ...detail, row: detail.row + rowsBefore };

/** Numbers the result's rows as the whole file does. */
export function renumberResult(result: PieceResult, groups: RowGroups): PieceResult {
  const findings = result.findings.map((finding) => ({ ...finding, detail: moved(finding.detail, groups) }));
  const { error } = result;
  const [{ row } = {}] = error?.details ?? [];
  if (!error || row === undefined) return { ...result, findings };
  const message = error.message.replace(`, row ${row}`, `, row ${row + groups.rowsBefore}`);
  return {
    ...result,
    findings,
    error: { ...error, message, details: error.details?.map((one) => moved(one, groups)) },
  };
}

/** The lines of a file of rejected rows, numbered in the same way. */
export async function* renumberRejects(path: string, groups: RowGroups): AsyncGenerator<Buffer> {
  for await (const reject of parseLines<ErrorDetail>(createReadStream(path)))
    yield Buffer.from(`${JSON.stringify(moved(reject, groups))}\n`);
}
