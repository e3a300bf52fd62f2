// Turns a read's table or query, columns and filters into a selection that the pool can run.
import { hasCode, TransferError } from "../../errors.js";
import { describeQuery, lookUpTable, type Table, toQueryColumns, toTableLookup } from "../../pool/catalog.js";
import { inspectPool } from "../../pool/engine-kind.js";
import { predicate } from "../../pool/filter.js";
import { queryText, splitQuery } from "../../pool/query.js";
import {
  queryRelation,
  type Relation,
  type Selection,
  type SourceColumn,
  sortKey,
  tableRelation,
} from "../../pool/select.js";
import {
  lookUpObjects,
  missingObjects,
  polybaseObjects,
  type ServiceObject,
  schemaObject,
} from "../../pool/service-objects.js";
import type { Row } from "../../pool/session.js";
import { identifier, list, sql } from "../../pool/sql.js";
import { type FullTableName, showTable } from "../../pool/table-name.js";
import { listWorkTables, toWorkTables, type WorkTable, workPrefix } from "../../pool/work-tables.js";
import { type Column, nameKey } from "../../sql-type.js";
import { findColumn, quoteNames } from "../match-columns.js";
import type { ReadRequest } from "../requests.js";
import type { Run } from "../run.js";

type SourceRequest = Pick<ReadRequest, "query" | "columns" | "where" | "limit" | "orderBy">;

export interface ReadSource {
  selection: Selection;
  /** The table or view that is read. A query has none. */
  table?: Table;
  /** What CETAS needs and the pool lacks. */
  missing: ServiceObject[];
  leftovers: WorkTable[];
  warnings: string[];
}

export async function inspectSource(
  run: Run,
  request: SourceRequest,
  name: FullTableName | undefined,
): Promise<ReadSource> {
  const { serviceSchema, deployment } = run.services.config;
  const needed = [schemaObject(serviceSchema), ...polybaseObjects(run.area)];
  const queries = [
    lookUpObjects(needed),
    listWorkTables(workPrefix(deployment, run.attempt.jobId)),
    ...(name ? [lookUpTable(name)] : []),
  ];
  const [[objects] = [], workTables = [], ...rest] = await inspectPool(run.session, queries, run.attempt.signal);
  const warnings: string[] = [];
  const table = name && requireTable(run, name, rest);
  const relation = table
    ? tableRelation(table, table.kind === "view" ? await describeView(run, table, request) : table.columns)
    : await describeRelation(run, request.query ?? "", warnings);
  return {
    selection: select(relation, request),
    table,
    missing: missingObjects(needed, objects),
    leftovers: toWorkTables(workTables),
    warnings,
  };
}

function requireTable({ session }: Run, name: FullTableName, sets: Row[][]): Table {
  const { table } = toTableLookup(name, sets);
  if (table && table.kind !== "other") return table;
  throw new TransferError(
    "TableNotFound",
    `There is no table or view ${showTable({ ...name, database: session.address.database })}. ` +
      "Check the name and its schema, and that the login has SELECT on it.",
  );
}

const describe = async (run: Run, query: string): Promise<Column[]> =>
  toQueryColumns((await run.send(describeQuery(query))).at(-1) ?? []);

/**
 * The catalog keeps the types that a view's columns had when it was created, even after a table under it has changed.
 * Trusting them would cut text that has been widened, and turn a NULL into 0.
 */
async function describeView(run: Run, view: Table, request: SourceRequest): Promise<Column[]> {
  const describeColumns = (columns: Column[]): Promise<Column[]> =>
    describe(run, sql`SELECT ${list(columns.map(({ name }) => identifier(name)))} FROM ${view}`.text);
  try {
    return await describeColumns(view.columns);
  } catch (error) {
    // A login may have SELECT on only some columns, which is enough for a request that names no others.
    const { columns = [], where = [], orderBy = [] } = request;
    const names = [...columns, ...[...where, ...orderBy].map(({ column }) => column)];
    const named = view.columns.filter((column) => names.some((name) => findColumn(view.columns, name) === column));
    if (!hasCode(error, "PermissionDenied") || !request.columns || named.length === 0) throw error;
    const described = await describeColumns(named);
    return view.columns.map((column) => described[named.indexOf(column)] ?? column);
  }
}

async function describeRelation(run: Run, query: string, warnings: string[]): Promise<Relation> {
  let columns: Column[];
  try {
    columns = await describe(run, queryText(query));
  } catch (error) {
    throw hasCode(error, "PoolError")
      ? new TransferError("InvalidQuery", `The pool refused the query: ${error.message}`)
      : error;
  }
  const names = columns.map(({ name }) => name);
  return queryRelation(splitQuery(query, names), withUniqueNames(columns, warnings));
}

/** Rows are objects, so every column needs a name of its own. */
function withUniqueNames(columns: Column[], warnings: string[]): Column[] {
  const given = new Set(columns.map(({ name }) => nameKey(name)));
  const used = new Set([""]);
  return columns.map((column, index) => {
    let name = column.name;
    if (used.has(nameKey(name))) {
      const base = name || `column${index + 1}`;
      name = base;
      for (let n = 2; used.has(nameKey(name)) || given.has(nameKey(name)); n++) name = `${base}_${n}`;
      warnings.push(
        `Column ${index + 1} has ${column.name ? "a repeated" : "no"} name, and is called "${name}". Name it with AS.`,
      );
    }
    used.add(nameKey(name));
    return { ...column, name };
  });
}

function select(relation: Relation, { columns, where = [], limit, orderBy }: SourceRequest): Selection {
  const resolve = (field: string, name: string): SourceColumn => {
    const column = findColumn(relation.columns, name);
    if (column) return column;
    const reason = `there is no column "${name}". The columns are ${quoteNames(relation.columns)}.`;
    throw new TransferError("SchemaMismatch", `${field}: ${reason}`, { details: [{ field, column: name, reason }] });
  };
  const keys = orderBy?.map(({ column, descending = false }, index) =>
    sortKey(resolve(`orderBy[${index}].column`, column).reference, descending),
  );
  return {
    // The request's order takes the place of a query's own.
    relation: { ...relation, order: keys ?? relation.order },
    columns: columns?.map((name) => resolve("columns", name)) ?? relation.columns,
    predicates: where.map((filter, index) => {
      const column = resolve(`where[${index}].column`, filter.column);
      return predicate(column.reference, column, filter, `where[${index}]`);
    }),
    limit,
  };
}
