// When DuckDB may read a caller's CSV file as it is. It stops at most flaws, but passes over some in silence.
import { and, literal, or } from "../../expression.js";
import { readBytes } from "../bytes.js";
import { usedWidth } from "../layout/look.js";
import { bufferBytes, fieldNames, readCsvSql } from "../read-csv.js";
import { faultless, type SourceTable, unplaced } from "../table.js";
import type { CsvHead } from "./head.js";
import { DelimitedReader, type Dialect } from "./records.js";

export const isPlain = ({ delimiter, quote, escape: escaper, spaced, rowDelimiter }: Dialect): boolean =>
  /^[\t!-/:-@[-`{-~]$/.test(delimiter) && escaper === quote && !spaced && rowDelimiter === undefined;

/** Spreadsheets leave columns at the end that have neither a name nor a value. */
export function widthInUse({ layout: { first, names, body } }: CsvHead): number {
  if (!names) return first.fields.length;
  return Math.min(names.length, Math.max(1, usedWidth(names), ...body.map(({ fields }) => usedWidth(fields))));
}

/** Nothing if the file has to be copied first. `fieldCount` is the width that shorter rows are padded to. */
export async function readDirectly(
  path: string,
  head: CsvHead,
  fieldCount?: number,
): Promise<Pick<SourceTable, "relation" | "shared"> | undefined> {
  const { dialect, layout } = head;
  const shape = { columns: fieldNames(layout.first.fields.length) };
  const fields = shape.columns;
  if (fields.length > (fieldCount ?? 2048) || !isRegular(head)) return undefined;
  if (!(await splitsSafely(path, head, bufferBytes(shape)))) return undefined;
  const settings = {
    delim: literal(dialect.delimiter),
    quote: literal(dialect.quote),
    escape: literal(dialect.quote),
    skip: (layout.heading.at(-1) ?? layout.first).line - 1,
    header: layout.names !== undefined,
  };
  const padding = fieldNames(fieldCount ?? 0)
    .slice(fields.length)
    .map((field) => `NULL::VARCHAR AS ${field}`);
  const isRow = `CASE WHEN ${isOdd(head, fields)} THEN error('a row needs a closer look') ELSE coalesce(${fields}) IS NOT NULL END`;
  // The comment keeps files whose line ends differ from sharing a reader.
  const relation = (paths: string[]): string =>
    `SELECT ${["*", "file_index", ...padding]}, ${unplaced}, ${faultless} FROM ${readCsvSql(paths, shape, settings)}
      /* ${JSON.stringify(layout.first.lineEnd)} */ WHERE ${isRow}`;
  return { relation: relation([path]), shared: { path, relation } };
}

/** True for a row that may be the header again, has a value where there is no name, or has bcp's NUL for a field. */
function isOdd(head: CsvHead, fields: string[]): string {
  const unused = fields.slice(widthInUse(head));
  // The first name is passed over where there are others, since a byte-order mark may precede it.
  const named = (head.layout.heading[0]?.fields ?? []).flatMap((name, index) =>
    name ? `c${index} = ${literal(name)}` : [],
  );
  return or(
    named.length > 0 ? and(...(named.length > 1 ? named.slice(1).slice(-2) : named)) : "false",
    unused.length > 0 ? `coalesce(${unused}) IS NOT NULL` : "false",
    `chr(0) IN (${fields})`,
  );
}

/** DuckDB takes the first line end that it sees for the file's, even inside quotes, and then loses rows. */
function isRegular({ dialect, layout: { first, heading, body }, preamble, tail }: CsvHead): boolean {
  const quotedPreamble = dialect.quote !== "" && preamble.includes(dialect.quote);
  const mixedPreamble = preamble.match(/\r\n?|\n/g)?.some((lineEnd) => lineEnd !== first.lineEnd);
  const even = [...heading, ...body].every(({ fields, flaw }) => !flaw && fields.length === first.fields.length);
  const startsPlainly = [first, ...heading].every(({ lines, lineEnd }) => lines === 1 && lineEnd === first.lineEnd);
  const hasLongRow = body.some(({ text }) => text.length > longRow);
  return isPlain(dialect) && even && startsPlainly && !quotedPreamble && !mixedPreamble && !tail.isCut && !hasLongRow;
}

/** DuckDB would stop at such a row, and only after a long search. */
const longRow = 1024 * 1024;
const windowBytes = 64 * 1024;
const goodRowsAtEnd = 3;

const textAt = async (path: string, length: number, position: number): Promise<string> =>
  (await readBytes(path, length, position)).bytes.toString();

/**
 * DuckDB's threads share a file by buffers. Each starts at the first good rows that it finds, and what it skipped shows
 * only as a gap before them. So the file must end in good rows, and no other kind of line end may stand where buffers
 * meet. With one column, any piece of a row looks like a row.
 */
async function splitsSafely(path: string, head: CsvHead, bufferBytes: number): Promise<boolean> {
  const { fields, lineEnd } = head.layout.first;
  const size = head.tail.end;
  if (size <= bufferBytes) return true;
  if (fields.length === 1) return false;
  for (let seam = bufferBytes; seam < size; seam += bufferBytes) {
    const around = await textAt(path, 2 * windowBytes, Math.max(0, seam - windowBytes));
    // The window may begin or end in the middle of a CRLF.
    if (/[\r\n]/.test(around.replaceAll(lineEnd, " ").slice(1, -1))) return false;
  }
  const reader = new DelimitedReader(head.dialect);
  const [, ...lines] = (await textAt(path, windowBytes, -windowBytes)).split(lineEnd);
  const last = lines.filter(Boolean).slice(-goodRowsAtEnd);
  const good = last.filter((line) => {
    const record = reader.read(line, 0, true);
    return record?.text === line && record.fields.length === fields.length && !record.flaw;
  });
  return good.length === goodRowsAtEnd;
}
