// Marks are columns that staging adds to a row, so that the pool can tell where the row came from and what it is for.
import { nameKey } from "../../sql-type.js";
import { literal } from "./expression.js";
import type { FileMarks } from "./source-file.js";
import type { SourceColumn, SourceTable } from "./sources/table.js";

export const markColumns = {
  /** Rises from each file, commit or cursor value to the next. */
  arrival: "(arrival order)",
  /** One of `roles`. */
  role: "(row role)",
  /** A digit for each column that some files lack: 1 if the row's own file has it, and otherwise 0. */
  presence: "(columns sent)",
} as const;

export const isMark = (name: string): boolean => Object.values<string>(markColumns).includes(name);

export const roles = {
  /** No earlier run has read the row. */
  new: 0,
  /** It lies at or just below a cursor's last value, so the table may or may not have it. */
  overlap: 1,
  /** An earlier run has read it. It is read again only to complete the slice or the key of another row. */
  old: 2,
  /** The source has deleted it. It has no values but those that say which row it was. */
  deleted: 3,
} as const;

export const integerMark = (name: string, sql: string): SourceColumn => ({
  name,
  cell: { text: `${sql}::VARCHAR`, kind: "number", native: { sql, type: "INTEGER" } },
});

/** A reader that knows each row's role has added that mark itself. `unite` gives the relation its `arrival`. */
export function withMarks(table: SourceTable, marks: FileMarks | undefined): SourceTable {
  if (!marks || table.columns.length === 0) return table;
  const { arrival, role } = marks;
  const { columns, reopenCarefully } = table;
  return {
    ...table,
    arrival,
    columns: [
      ...columns,
      ...(arrival === undefined ? [] : [integerMark(markColumns.arrival, "arrival")]),
      ...(role === undefined ? [] : [integerMark(markColumns.role, String(roles[role]))]),
    ],
    reopenCarefully: reopenCarefully && (async () => withMarks(await reopenCarefully(), marks)),
  };
}

/** Adds the presence mark for the source columns `names`. */
export function withPresence(table: SourceTable, names: string[] | undefined): SourceTable {
  if (!names) return table;
  const own = new Set(table.columns.map(({ name }) => nameKey(name)));
  const text = literal(names.map((name) => Number(own.has(nameKey(name)))).join(""));
  return { ...table, columns: [...table.columns, { name: markColumns.presence, cell: { text, kind: "text" } }] };
}
