import { invalidField } from "../../../errors.js";
import type { Table } from "../../../pool/catalog.js";
import type { Design } from "../../../pool/design.js";
import { showTable } from "../../../pool/table-name.js";
import { type Column, isMaxLength, nameKey } from "../../../sql-type.js";
import { findColumn, quoteNames } from "../../match-columns.js";
import type { DesignRequest, WriteRequest } from "../../requests.js";

function askedDesign({ distribution, hashColumn, index, indexColumns }: DesignRequest, columns: Column[]): Design {
  const resolve = (field: string, name: string): string => {
    const column = findColumn(columns, name);
    if (!column) throw invalidField(field, `there is no column "${name}". The columns are ${quoteNames(columns)}.`);
    if (isMaxLength(column.type))
      throw invalidField(field, `"${name}" has a (max) type, and cannot be a key. Choose another.`);
    return column.name;
  };
  const hashColumns = hashColumn ? [resolve("design.hashColumn", hashColumn)] : [];
  const keyColumns = indexColumns?.map((name) => resolve("design.indexColumns", name));
  return {
    distribution: distribution ?? (hashColumn ? "hash" : "roundRobin"),
    hashColumns,
    index: index ?? (keyColumns ? "clustered" : "columnstore"),
    indexColumns: keyColumns ?? (index === "clustered" ? hashColumns : []),
  };
}

/** The design of the table that is copied, under the columns' new names. A part whose columns are left out is not kept. */
function keptDesign(original: Design, { columns: overrides = [] }: WriteRequest, columns: Column[]): Design {
  const renamed = (names: string[] = []): string[] => {
    const found = names.flatMap((name) => {
      const override = overrides.find(({ from }) => from !== undefined && nameKey(from) === nameKey(name));
      return findColumn(columns, override?.name ?? name)?.name ?? [];
    });
    return found.length === names.length ? found : [];
  };
  const [hashColumns, indexColumns] = [renamed(original.hashColumns), renamed(original.indexColumns)];
  return {
    distribution: original.distribution === "hash" && hashColumns.length === 0 ? "roundRobin" : original.distribution,
    hashColumns,
    index: original.index === "clustered" && indexColumns.length === 0 ? "heap" : original.index,
    indexColumns,
    orderColumns: renamed(original.orderColumns),
  };
}

/** `original` is the design of a source table, which gives what the request does not. */
function wantedDesign(request: WriteRequest, columns: Column[], original: Design | undefined): Design {
  const asked = request.design ?? {};
  const design = askedDesign(asked, columns);
  if (!original) return design;
  const kept = keptDesign(original, request, columns);
  const { distribution, hashColumns } = (asked.distribution ?? asked.hashColumn) ? design : kept;
  return { ...((asked.index ?? asked.indexColumns) ? design : kept), distribution, hashColumns };
}

export function designNewTable(
  request: WriteRequest,
  columns: Column[],
  original?: Design,
): { design: Design; warnings: string[] } {
  const design = wantedDesign(request, columns, original);
  const unbounded = columns.filter(({ type }) => isMaxLength(type));
  // A columnstore cannot hold (max) columns (error 35343).
  if (unbounded.length === 0 || design.index !== "columnstore") return { design, warnings: [] };
  const warning = `The table is a heap, because a columnstore cannot hold the (max) type of ${quoteNames(unbounded)}.`;
  return { design: { ...design, index: "heap" }, warnings: [warning] };
}

/** An existing table keeps its design. A caller who asked for another is told. */
export function designWarnings(asked: DesignRequest | undefined, table: Table): string[] {
  if (!asked) return [];
  const wanted = askedDesign(asked, table.columns);
  const { distribution, hashColumns, index } = table.design;
  const differs =
    ((asked.distribution ?? asked.hashColumn) && wanted.distribution !== distribution) ||
    (asked.hashColumn && nameKey(wanted.hashColumns.join()) !== nameKey(hashColumns.join())) ||
    ((asked.index ?? asked.indexColumns) && wanted.index !== index);
  return differs
    ? [`design was not applied: ${showTable(table)} exists, and keeps its own (${distribution}, ${index}).`]
    : [];
}
