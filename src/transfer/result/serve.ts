// Serves a kept result from storage, in little memory. The API imports this, so it loads no DuckDB.
import type { Readable } from "node:stream";
import { splitLines } from "../../dataset/json-lines.js";
import { hasCode, TransferError } from "../../errors.js";
import type { Storage } from "../../storage/storage.js";
import type { KeptResult } from "../attempt.js";
import { contentTypes, fileFormat } from "../deliver/format.js";
import { readIndex, resultName } from "./row-index.js";

export interface PageRequest {
  /** The first row, from 0. */
  offset: number;
  size: number;
  numbersAsStrings?: boolean;
  signal?: AbortSignal;
}

export interface Page {
  /** An array of objects. */
  json: Buffer;
  rows: number;
  /** Absent at the end. */
  nextOffset?: number;
}

export interface Download {
  bytes: number;
  contentType: string;
  extension: string;
  etag: string;
  read(range?: { offset: number; length: number }): Promise<Readable>;
}

/** A page ends early rather than pass this, unless its first row does. */
export const maxPageBytes = 8 * 1024 * 1024;

const [quote, backslash, comma, minus, zero, nine] = [0x22, 0x5c, 0x2c, 0x2d, 0x30, 0x39];

const expired = (): TransferError =>
  new TransferError("ResultNotFound", "This job's result is no longer kept. Submit the job again.");

function rethrow(error: unknown): never {
  throw hasCode(error, "SourceNotFound") ? expired() : error;
}

export async function openDownload({ own }: Storage, kept: KeptResult, signal?: AbortSignal): Promise<Download> {
  const path = kept.folder + resultName(kept.format);
  const entry = await own.stat(path, { signal });
  if (!entry) throw expired();
  return {
    bytes: entry.bytes,
    contentType: contentTypes[fileFormat(kept.format)],
    extension: kept.format,
    etag: entry.etag,
    read: (range) => own.read(path, { ...range, signal }).catch(rethrow),
  };
}

export async function readPage(storage: Storage, kept: KeptResult, request: PageRequest): Promise<Page> {
  const end = Math.min(request.offset + request.size, kept.rows);
  const lines = end > request.offset ? await readLines(storage, kept, request, end).catch(rethrow) : [];
  const separator = Buffer.from(",");
  const members = lines.flatMap((line, index) => (index === 0 ? line : [separator, line]));
  const json = Buffer.concat([Buffer.from("["), ...members, Buffer.from("]")]);
  const nextOffset = request.offset + lines.length;
  return {
    json: request.numbersAsStrings ? quoteNumbers(json) : json,
    rows: lines.length,
    ...(nextOffset < kept.rows && { nextOffset }),
  };
}

async function readLines(
  { own }: Storage,
  { folder }: KeptResult,
  { offset, signal }: PageRequest,
  end: number,
): Promise<Buffer[]> {
  const { file, marks } = await readIndex(own, folder, signal);
  const [firstRow, start] = marks.findLast(([row]) => row <= offset) ?? [0, 0];
  const stop = marks.find(([row]) => row >= end)?.[1];
  const body = await own.read(folder + file, { offset: start, length: stop && stop - start, signal });

  const lines: Buffer[] = [];
  let [row, bytes] = [firstRow, 0];
  // The range is read to its end where that is near, since leaving early costs the connection.
  for await (const ended of splitLines(body)) {
    for (const line of ended) {
      const isWanted = row >= offset && row < end;
      row++;
      if (!isWanted) continue;
      bytes += line.length;
      if (bytes > maxPageBytes && lines.length > 0) return lines;
      // The lines of a JSON array end in a comma.
      lines.push(line.at(-1) === comma ? line.subarray(0, -1) : line);
    }
  }
  return lines;
}

const numberBytes = new Set(Buffer.from("0123456789+-.eE"));

/** Works on the text, so that no digit is lost. */
function quoteNumbers(json: Buffer): Buffer {
  // The densest case, `[1,1,1]`, doubles.
  const quoted = Buffer.allocUnsafe(2 * json.length);
  let length = 0;
  let state: "between" | "string" | "escape" | "number" = "between";
  for (const byte of json) {
    if (state === "escape") state = "string";
    else if (state === "string") state = byte === backslash ? "escape" : byte === quote ? "between" : state;
    else if (state === "number" ? !numberBytes.has(byte) : byte === minus || (byte >= zero && byte <= nine)) {
      state = state === "number" ? "between" : "number";
      quoted[length++] = quote;
    } else if (byte === quote) state = "string";
    quoted[length++] = byte;
  }
  return quoted.subarray(0, length);
}
