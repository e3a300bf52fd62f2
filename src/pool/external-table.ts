// Statements for a caller's own external table.
import { type Column, isText, type SqlType } from "../sql-type.js";
import type { ExternalPlace } from "./catalog.js";
import { cetasNumberType, exportedValue } from "./exported-value.js";
import { stopIf } from "./fence.js";
import { withPlace } from "./load.js";
import type { Row } from "./session.js";
import { anyOf, batch, identifier, list, nothing, objectId, type Sql, sql, type TableName, typeName } from "./sql.js";

export interface ExternalResources {
  dataSource?: { url: string; isHadoop: boolean };
  hasFileFormat: boolean;
  /** The external tables on that data source. */
  neighbours: (TableName & { location: string })[];
}

/** Three result sets, for `toExternalResources`. */
export const lookUpExternalResources = (
  { dataSource, fileFormat }: Omit<ExternalPlace, "location">,
  except?: TableName,
): Sql =>
  batch(
    sql`SELECT location, type_desc FROM sys.external_data_sources WHERE name = ${dataSource}`,
    sql`SELECT name FROM sys.external_file_formats WHERE name = ${fileFormat}`,
    sql`SELECT s.name AS [schema], x.name, x.location FROM sys.external_tables AS x
      INNER JOIN sys.schemas AS s ON s.schema_id = x.schema_id
      INNER JOIN sys.external_data_sources AS d ON d.data_source_id = x.data_source_id
      WHERE d.name = ${dataSource}${except ? sql` AND x.object_id <> ISNULL(${objectId(except)}, 0)` : nothing}`,
  );

export const toExternalResources = ([sources = [], formats = [], tables = []]: Row[][]): ExternalResources => ({
  dataSource: sources.map((row) => ({ url: String(row.location), isHadoop: row.type_desc === "HADOOP" }))[0],
  hasFileFormat: formats.length > 0,
  neighbours: tables.map((row) => ({
    schema: String(row.schema),
    name: String(row.name),
    location: String(row.location),
  })),
});

/** An external table has no GUID or offset type, so those are kept as text. */
export function externalType(type: SqlType): SqlType {
  if (type.name === "uniqueidentifier") return { name: "nvarchar", length: 36 };
  return type.name === "datetimeoffset" ? { name: "nvarchar", length: 34 } : cetasNumberType(type);
}

function externalValue({ name, type }: Column): Sql {
  const column = identifier(name);
  const kept = externalType(type);
  if (type.name === "uniqueidentifier") return sql`CONVERT(${typeName(kept)}, LOWER(CONVERT(char(36), ${column})))`;
  if (kept === type) return column;
  return sql`CONVERT(${typeName(kept)}, ${column}${type.name === "datetimeoffset" ? sql`, 121` : nothing})`;
}

/** A table's rows as the external table is to hold them. `absent` are the columns that this table lacks. */
export function selectExternalRows(columns: Column[], table: TableName, absent: Column[] = []): Sql {
  const value = (column: Column): Sql =>
    absent.some(({ name }) => name === column.name)
      ? sql`CONVERT(${typeName(externalType(column.type))}, NULL)`
      : externalValue(column);
  return sql`SELECT ${list(columns.map((column) => sql`${value(column)} AS ${identifier(column.name)}`))} FROM ${table}`;
}

const firstValue = (column: Column, from: Sql): Sql =>
  sql`SELECT TOP 1 ${exportedValue(identifier(column.name), column.type, "stream").expression} AS value FROM ${from}`;

/** One row: for each column, by position, the number of its empty strings, which CETAS would turn into NULL. */
export function countEmptyTexts(table: TableName, columns: Column[]): Sql {
  const counts = columns.map(
    ({ name }, index) =>
      sql`COUNT_BIG(CASE WHEN DATALENGTH(${identifier(name)}) = 0 THEN 1 END) AS ${identifier(`c${index}`)}`,
  );
  return sql`SELECT ${list(counts)} FROM ${table}`;
}

/** A value of the column with a pipe, a quote or a line break, for which CETAS can reject a row. */
export function selectAwkwardText(table: TableName, column: Column): Sql {
  const tests = [124, 34, 13, 10].map(
    (code) => sql`CHARINDEX(NCHAR(${code}), ${identifier(column.name)} COLLATE Latin1_General_100_BIN2) > 0`,
  );
  return firstValue(column, sql`${table} WHERE ${anyOf(tests)}`);
}

/** A landed row, cut down to `columns`, that the written files do not give back. */
export function selectChangedRow(landed: TableName, written: TableName, columns: Column[]): Sql {
  // As bytes, because text compares equal whatever its letter case and trailing spaces.
  const compared = (column: Column, value: Sql): Sql =>
    isText(externalType(column.type)) ? sql`CONVERT(varbinary(8000), ${value})` : value;
  const values = (value: (column: Column) => Sql): Sql =>
    list(columns.map((column, index) => sql`${compared(column, value(column))} AS ${identifier(`c${index}`)}`));
  return sql`SELECT TOP 1 1 AS changed FROM (SELECT ${values(externalValue)} FROM ${landed}
    EXCEPT SELECT ${values(({ name }) => identifier(name))} FROM ${written}) AS lost`;
}

/** What the target is to become. */
export interface ExternalDefinition {
  columns: Column[];
  place: ExternalPlace;
  /** The location of the table that it replaces. */
  replaces?: string;
}

export const isAt = (target: TableName, location: string): Sql =>
  sql`EXISTS (SELECT 1 FROM sys.external_tables WHERE object_id = ${objectId(target)} AND location = ${location})`;

/** Safe to repeat, and to run late: it touches no table but the one that it set out to replace. */
export function pointTableAt(target: TableName, { columns, place, replaces }: ExternalDefinition): Sql {
  const definitions = columns.map(
    ({ name, type, nullable }) =>
      sql`${identifier(name)} ${typeName(externalType(type))} ${nullable ? sql`NULL` : sql`NOT NULL`}`,
  );
  return batch(
    sql`SET XACT_ABORT ON`,
    replaces === undefined ? nothing : sql`IF ${isAt(target, replaces)} DROP EXTERNAL TABLE ${target}`,
    sql`IF NOT ${isAt(target, place.location)} CREATE EXTERNAL TABLE ${target} (${list(definitions)}) ${withPlace(place)}`,
  );
}

export const stopIfReplaced = (target: TableName, { replaces }: ExternalDefinition): Sql =>
  stopIf(
    replaces === undefined ? sql`${objectId(target)} IS NOT NULL` : sql`NOT ${isAt(target, replaces)}`,
    "The table was changed by someone else during the job.",
  );

/** The landed rows, and in an append also those of the table that is `kept`. */
export function selectExportedRows(
  columns: Column[],
  landed: TableName,
  kept: { table: TableName; lacks: Column[] } | undefined,
  label: Sql,
): Sql {
  const old = kept ? sql` UNION ALL ${selectExternalRows(columns, kept.table, kept.lacks)}` : nothing;
  return sql`${selectExternalRows(columns, landed)}${old}${label}`;
}
