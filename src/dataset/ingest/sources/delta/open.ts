// Reads one Parquet file of a Delta table as the log describes it: with the table's columns, and only its live rows.
import { nameKey, parseSqlType } from "../../../../sql-type.js";
import { damagedTable } from "../../../delta/actions.js";
import { primitiveOf } from "../../../delta/primitives.js";
import type { DeltaField } from "../../../delta/schema.js";
import { literal } from "../../expression.js";
import { integerMark, markColumns, roles } from "../../marks.js";
import type { DeltaFile } from "../../source-file.js";
import { columnNames } from "../names.js";
import { openParquet, readValue, type StoredColumn } from "../parquet/open.js";
import type { LocalFile, ReadContext, SourceColumn, SourceTable } from "../table.js";
import { conform, duckTypeOf, type FieldNames, findStored, ShapeMismatch } from "./conform.js";
import { partitionValue } from "./partition-value.js";
import { rowFilter } from "./row-filter.js";
import { parseStoredType } from "./stored-type.js";

type Value = Omit<SourceColumn, "name">;

/** A column of the file, and how it would be read if the file stood alone. */
type Stored = StoredColumn & { plain: Value | undefined };

export async function openDeltaFile(file: LocalFile, metadata: DeltaFile, context: ReadContext): Promise<SourceTable> {
  const { schema, partitionValues, except, only, deleted } = metadata;
  const parquet = await openParquet(file, context, { rowNumbers: Boolean(except ?? only) });
  const stored = parquet.stored.map((column, index): Stored => ({ ...column, plain: parquet.columns[index] }));
  const ids = schema.fields.some(({ id }) => id !== undefined) ? await fieldNames(file, context) : new Map();

  const columnFor = (field: DeltaField): Value => {
    if (schema.partitionColumns.includes(field.physicalName))
      return constant(field, partitionValue(partitionValues, field));
    const column = findStored(stored, field, ids);
    try {
      return column ? storedValue(column, field, ids) : constant(field, null);
    } catch (error) {
      if (!(error instanceof ShapeMismatch)) throw error;
      throw damagedTable(
        file.name,
        `it holds "${field.name}" as ${column?.type}, which does not fit the table's schema`,
      );
    }
  };
  const { names, warnings } = columnNames(
    "The Delta table",
    schema.fields.map(({ name }) => name),
  );
  const own = schema.fields.map((field, index): SourceColumn => ({ ...columnFor(field), name: names[index] ?? "" }));
  const columns = deleted ? withDeletedRows(file, own, deleted, stored) : own;

  const filter = await rowFilter(file, metadata, context);
  const describe = ({ relation, reopenCarefully, ...table }: SourceTable): SourceTable => ({
    file: file.name,
    columns,
    relation: filter === "true" ? relation : `SELECT * FROM (${relation}) WHERE ${filter}`,
    shared: filter === "true" ? table.shared : undefined,
    detected: { ...table.detected, format: "delta" },
    // The file's other warnings are about names that the table does not use.
    warnings: [...warnings, ...table.warnings.filter((warning) => warning.includes("calendar"))],
    reopenCarefully: reopenCarefully && (async () => describe(await reopenCarefully())),
  });
  return describe(parquet);
}

async function fieldNames(file: LocalFile, { database }: ReadContext): Promise<FieldNames> {
  const rows = await database.rows(
    `SELECT field_id::INTEGER, name FROM parquet_schema(${literal(file.path)}) WHERE field_id IS NOT NULL`,
  );
  if (rows.length === 0) throw damagedTable(file.name, "it has no field ids, by which the table finds its columns");
  return new Map(rows as [number, string][]);
}

function constant({ type }: DeltaField, text: string | null): Value {
  const { kind = "text", sqlType = "" } = (typeof type === "string" && primitiveOf(type)) || {};
  return { cell: { text: text === null ? "NULL::VARCHAR" : literal(text), kind }, declared: parseSqlType(sqlType) };
}

function storedValue({ sql, type: storedType, plain }: Stored, { type }: DeltaField, ids: FieldNames): Value {
  // Timestamps in nanoseconds reach DuckDB as raw bytes or integers, which only the plain reading understands.
  if (plain?.cell.kind === "temporal" && /^(?:BLOB|BIGINT)$/.test(storedType) && /^timestamp/.test(String(type))) {
    const zoneless = `regexp_replace(${plain.cell.text}, '\\+00:00$', '')`;
    const text = type === "timestamp" ? `${zoneless} || '+00:00'` : zoneless;
    return { cell: { text, kind: "temporal" }, declared: parseSqlType(primitiveOf(String(type))?.sqlType ?? "") };
  }
  const conformed = conform(sql, parseStoredType(storedType), type, ids);
  return plain && conformed === sql ? plain : readValue(`(${conformed})`, duckTypeOf(type));
}

/**
 * A row's state before an update counts as deleted, which removes its old key if the update changed that. The other
 * values of a deleted row are left out, so that a bad one cannot keep the delete from happening.
 */
function withDeletedRows(
  file: LocalFile,
  columns: SourceColumn[],
  { rows, kept }: NonNullable<DeltaFile["deleted"]>,
  stored: Stored[],
): SourceColumn[] {
  const changeType = stored.findLast(({ name }) => name === "_change_type");
  if (rows === "some" && !changeType) throw damagedTable(file.name, "it is a change file without _change_type");
  const isDeleted = rows === "all" ? "true" : `${changeType?.sql}::VARCHAR IN ('delete', 'update_preimage')`;
  const unlessDeleted = (value: string): string => `(CASE WHEN ${isDeleted} THEN NULL ELSE ${value} END)`;
  const blanked = columns.map((column) => {
    if (kept.some((name) => nameKey(name) === nameKey(column.name))) return column;
    const { text, kind, native } = column.cell;
    return {
      ...column,
      cell: { text: unlessDeleted(text), kind, native: native && { ...native, sql: unlessDeleted(native.sql) } },
    };
  });
  return [
    ...blanked,
    integerMark(markColumns.role, `(CASE WHEN ${isDeleted} THEN ${roles.deleted} ELSE ${roles.new} END)`),
  ];
}
