// Reads what a pool knows of a table or a query.
import { TransferError } from "../errors.js";
import { type Column, parseSqlType, type SqlType } from "../sql-type.js";
import type { Design } from "./design.js";
import type { Row } from "./session.js";
import { batch, identifier, list, objectId, type Sql, sql, type TableName } from "./sql.js";

export interface TableColumn extends Column {
  isIdentity: boolean;
  hasDefault: boolean;
  /** Only where it is not the database's. */
  collation?: string;
}

/** A PRIMARY KEY or UNIQUE constraint. A pool does not enforce it. */
export interface TableKey {
  isPrimary: boolean;
  columns: string[];
}

export interface Table extends TableName {
  /** The object id, which a table keeps through a rename and a switch. */
  id: number;
  kind: "internal" | "external" | "view" | "other";
  columns: TableColumn[];
  design: Design;
  isPartitioned: boolean;
  keys: TableKey[];
  /** Of an external table. */
  external?: ExternalPlace;
}

export interface ExternalPlace {
  dataSource: string;
  fileFormat: string;
  location: string;
}

export interface TableLookup {
  schemaExists: boolean;
  databaseCollation: string;
  table?: Table;
}

const databaseCollation: Sql = sql`CONVERT(nvarchar(128), DATABASEPROPERTYEX(DB_NAME(), 'Collation'))`;

export const selectDatabaseCollation: Sql = sql`SELECT ${databaseCollation} AS collation`;

/** How many result sets `lookUpTable` gives to `toTableLookup`. */
export const tableLookupSets = 4;

export const lookUpTable = (table: TableName): Sql =>
  batch(
    sql`SELECT SCHEMA_ID(${table.schema}) AS schema_id, ${databaseCollation} AS collation`,
    sql`SELECT o.object_id, o.type, d.distribution_policy_desc AS distribution, i.type AS index_type,
      (SELECT COUNT(*) FROM sys.partitions AS p WHERE p.object_id = o.object_id AND p.partition_number > 1) AS partitions,
      x.location, s.name AS data_source, f.name AS file_format
      FROM sys.objects AS o
      LEFT JOIN sys.pdw_table_distribution_properties AS d ON d.object_id = o.object_id
      LEFT JOIN sys.indexes AS i ON i.object_id = o.object_id AND i.index_id <= 1
      LEFT JOIN sys.external_tables AS x ON x.object_id = o.object_id
      LEFT JOIN sys.external_data_sources AS s ON s.data_source_id = x.data_source_id
      LEFT JOIN sys.external_file_formats AS f ON f.file_format_id = x.file_format_id
      WHERE o.object_id = ${objectId(table)}`,
    sql`SELECT c.name, TYPE_NAME(c.system_type_id) AS type, c.max_length, c.precision, c.scale, c.is_nullable, c.is_identity,
      c.default_object_id, d.distribution_ordinal, k.key_ordinal, k.column_store_order_ordinal, c.collation_name,
      CONVERT(int, COLLATIONPROPERTY(c.collation_name, 'CodePage')) AS code_page
      FROM sys.columns AS c
      LEFT JOIN sys.pdw_column_distribution_properties AS d ON d.object_id = c.object_id AND d.column_id = c.column_id
      LEFT JOIN sys.index_columns AS k ON k.object_id = c.object_id AND k.column_id = c.column_id AND k.index_id = 1
      WHERE c.object_id = ${objectId(table)} ORDER BY c.column_id`,
    sql`SELECT i.index_id, i.is_primary_key, c.name FROM sys.indexes AS i
      INNER JOIN sys.index_columns AS k ON k.object_id = i.object_id AND k.index_id = i.index_id
      INNER JOIN sys.columns AS c ON c.object_id = k.object_id AND c.column_id = k.column_id
      WHERE i.object_id = ${objectId(table)} AND (i.is_primary_key = 1 OR i.is_unique_constraint = 1)
      ORDER BY i.index_id, k.key_ordinal`,
  );

export function toTableLookup(
  name: TableName,
  [schemas = [], objects = [], columns = [], keys = []]: Row[][],
): TableLookup {
  const schemaExists = schemas[0]?.schema_id != null;
  const databaseCollation = String(schemas[0]?.collation);
  const [object] = objects;
  if (!object) return { schemaExists, databaseCollation };
  const external =
    typeof object.location === "string"
      ? { location: object.location, dataSource: String(object.data_source), fileFormat: String(object.file_format) }
      : undefined;
  const table: Table = {
    id: Number(object.object_id),
    schema: name.schema,
    name: name.name,
    kind: external ? "external" : (objectKinds[String(object.type).trim()] ?? "other"),
    columns: columns.map((column) => toTableColumn(column, databaseCollation)),
    design: toDesign(object, columns),
    isPartitioned: Number(object.partitions) > 0,
    keys: toKeys(keys),
    external,
  };
  return { schemaExists, databaseCollation, table };
}

function toKeys(rows: Row[]): TableKey[] {
  return [...new Set(rows.map(({ index_id }) => index_id))].map((id) => {
    const own = rows.filter(({ index_id }) => index_id === id);
    return { isPrimary: Boolean(own[0]?.is_primary_key), columns: own.map(({ name }) => String(name)) };
  });
}

const objectKinds: Record<string, Table["kind"]> = { U: "internal", V: "view" };
const distributions: Record<string, Design["distribution"]> = { HASH: "hash", REPLICATE: "replicate" };
const indexes: Record<string, Design["index"]> = { 1: "clustered", 5: "columnstore" };

function toDesign(object: Row, columns: Row[]): Design {
  const orderedBy = (ordinal: string): string[] =>
    columns
      .filter((column) => Number(column[ordinal]) > 0)
      .sort((a, b) => Number(a[ordinal]) - Number(b[ordinal]))
      .map((column) => String(column.name));
  return {
    distribution: distributions[String(object.distribution)] ?? "roundRobin",
    hashColumns: orderedBy("distribution_ordinal"),
    index: indexes[String(object.index_type)] ?? "heap",
    indexColumns: orderedBy("key_ordinal"),
    orderColumns: orderedBy("column_store_order_ordinal"),
  };
}

function spellType({ type, max_length, precision, scale }: Row): string {
  const name = String(type);
  const bytes = Number(max_length);
  if (name === "decimal" || name === "numeric") return `${name}(${precision},${scale})`;
  if (["time", "datetime2", "datetimeoffset"].includes(name)) return `${name}(${scale})`;
  if (!/(char|binary)$/.test(name)) return name;
  if (bytes === -1) return `${name}(max)`;
  return `${name}(${name.startsWith("n") ? bytes / 2 : bytes})`;
}

function knownType(spelled: string, column: string): SqlType {
  const type = parseSqlType(spelled);
  if (type) return type;
  throw new TransferError(
    "SchemaMismatch",
    `Column "${column}" is ${spelled}, which cannot be transferred. Read it with a query that CASTs it to nvarchar.`,
  );
}

function toTableColumn(row: Row, databaseCollation: string): TableColumn {
  const name = String(row.name);
  const ownCollation = typeof row.collation_name === "string" && row.collation_name !== databaseCollation;
  return {
    name,
    type: knownType(spellType(row), name),
    nullable: Boolean(row.is_nullable),
    isIdentity: Boolean(row.is_identity),
    hasDefault: Number(row.default_object_id) !== 0,
    ...(ownCollation && { collation: String(row.collation_name) }),
    ...(typeof row.code_page === "number" && { codePage: row.code_page }),
  };
}

/** Compiles a query without running it. Unlike SELECT TOP 0, this also takes unnamed and repeated columns. */
export const describeQuery = (query: string): Sql => sql`EXEC sp_describe_first_result_set ${query}`;

/** An unnamed column has the empty name. Text has its collation, even if that is the database's. */
export const toQueryColumns = (rows: Row[]): (Column & { collation?: string })[] =>
  rows
    .filter((row) => !row.is_hidden)
    .map((row) => {
      const name = String(row.name ?? "");
      const type = knownType(String(row.system_type_name), name);
      const collation = typeof row.collation_name === "string" ? row.collation_name : undefined;
      return { name, type, nullable: Boolean(row.is_nullable), ...(collation && { collation }) };
    });

/** One row, with each collation's code page under its position. */
export const selectCodePages = (collations: string[]): Sql =>
  sql`SELECT ${list(collations.map((name, index) => sql`CONVERT(int, COLLATIONPROPERTY(${name}, 'CodePage')) AS ${identifier(`c${index}`)}`))}`;

/** The names of the views that this login can see. */
export const selectViewNames: Sql = sql`SELECT name FROM sys.objects WHERE type = 'V'`;
