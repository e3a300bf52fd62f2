// Makes one relation of a batch's files, whose columns are matched by name.
import { nameKey } from "../../sql-type.js";
import { and, cases, literal, matches, or } from "./expression.js";
import { isMark } from "./marks.js";
import type { SourceTable } from "./sources/table.js";
import { type Cell, isKind, kindSql, trimSql } from "./values/cell.js";

/** What the relation has besides the cells. `file` is an index into the tables, where they place their rows. */
export const rowColumns = "file, line, record, fault, fault_text";

export interface United {
  relation: string;
  /** One for each name. */
  cells: Cell[];
}

/** The cells of one or more files, by the place of their name. */
type FileCells = (Cell | undefined)[];

export function unite(tables: SourceTable[], names: string[], nullValues: string[]): United {
  const keys = names.map(nameKey);
  const cellsByFile = tables.map(({ columns }): FileCells => {
    const byName = new Map(columns.map(({ name, cell }) => [nameKey(name), cell]));
    return keys.map((key) => byName.get(key));
  });
  // A caller's marker for NULL, such as 0, is not meant for the service's own marks.
  const markers = names.map((name) => (isMark(name) ? [] : nullValues));
  const cells = markers.map((own, index) =>
    commonCell(
      cellsByFile.flatMap((cells) => cells[index] ?? []),
      index,
      own,
    ),
  );
  const selects = cellsByFile.map((own) =>
    cells.flatMap((cell, index) => values(own[index], cell, markers[index] ?? [])).join(),
  );
  const relations = sharingReaders(tables, selects).map(
    ({ file, relation }) => `SELECT ${[`${file} AS ${rowColumns}`, selects[file] || []].flat()} FROM (${relation})`,
  );
  return { relation: relations.join(" UNION ALL "), cells };
}

function commonCell(cells: Cell[], index: number, nullValues: string[]): Cell {
  const [kind = "text", ...otherKinds] = new Set(cells.map(({ kind }) => kind));
  const [type, ...otherTypes] = new Set(cells.map(({ native }) => native?.type));
  return {
    text: `t${index}`,
    kind: typeof kind === "string" && otherKinds.length === 0 ? kind : { sql: `k${index}` },
    ...(type && otherTypes.length === 0 && nullValues.length === 0 && { native: { sql: `n${index}`, type } }),
  };
}

function values(own: Cell | undefined, { text, kind, native }: Cell, nullValues: string[]): string[] {
  const cell = own ?? { text: "NULL::VARCHAR", kind: "text" };
  return [
    `${withoutNullValues(cell, nullValues)} AS ${text}`,
    ...(typeof kind === "string" ? [] : [`${kindSql(cell)} AS ${kind.sql}`]),
    ...(native ? [`${cell.native?.sql ?? `NULL::${native.type}`} AS ${native.sql}`] : []),
  ];
}

/** DuckDB sets up all checks anew for each branch of a union, so neighbours that are read the same way share one. */
function sharingReaders(tables: SourceTable[], selects: string[]): { file: number; relation: string }[] {
  const groups: { file: number; first: SourceTable; way?: string; members: SourceTable[] }[] = [];
  for (const [file, table] of tables.entries()) {
    const { relation, shared } = table;
    // Whatever wraps a table may have changed its relation.
    const way = shared?.relation([shared.path]) === relation ? selects[file] + shared.relation([]) : undefined;
    const last = groups.at(-1);
    if (way !== undefined && last?.way === way) last.members.push(table);
    else groups.push({ file, first: table, way, members: [table] });
  }
  return groups.map(({ file, first, members }) => {
    const shared = members.length > 1 && first.shared?.relation(members.flatMap((table) => table.shared?.path ?? []));
    const relation = shared || first.relation;
    if (first.arrival === undefined) return { file, relation };
    const arrival = shared ? `[${members.map(({ arrival }) => arrival)}][file_index::BIGINT + 1]` : first.arrival;
    return { file, relation: `SELECT *, (${arrival})::INTEGER AS arrival FROM (${relation})` };
  });
}

function withoutNullValues(cell: Cell, nullValues: string[]): string {
  if (nullValues.length === 0) return cell.text;
  const listed = `(${nullValues.map(literal)})`;
  const printed = nullValues.flatMap(asPrinted);
  const isListed = or(
    `${cell.text} IN ${listed}`,
    `nullif(${trimSql(cell.text)}, '') IN ${listed}`,
    printed.length > 0 ? and(isKind(cell, "number"), matches(cell.text, printed.join("|"))) : "false",
  );
  return cases(
    [
      [isKind(cell, "binary"), cell.text],
      [isListed, "NULL"],
    ],
    cell.text,
  );
}

/** A typed number has no spelling of its own, so a marker stands for it however it is printed. */
function asPrinted(marker: string): string[] {
  if (/^nan$/i.test(marker)) return ["-?nan"];
  if (/^[-+]?inf(inity)?$/i.test(marker)) return [marker.startsWith("-") ? "-inf" : "inf"];
  const [, whole, fraction] = /^(-?\d+)(?:\.(\d*?)0*)?$/.exec(marker) ?? [];
  if (whole === undefined) return [];
  return [fraction ? `${whole}\\.${fraction}0*` : `${whole}(?:\\.0+)?`];
}
