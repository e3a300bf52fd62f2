// Spark and Hive keep a partition's columns in the names of folders, as in `year=2024/`, and not in the files.
import { unescape as percentDecode } from "node:querystring";
import { nameKey } from "../../../sql-type.js";
import type { Partition } from "../contract.js";
import { literal } from "../expression.js";
import { columnNames } from "./names.js";
import type { SourceColumn, SourceTable } from "./table.js";

const hiveNull = "__HIVE_DEFAULT_PARTITION__";

/** `path` leads from the folder that the caller named to one of its files. */
export function partitionOf(path: string): Partition {
  return path
    .split("/")
    .slice(0, -1)
    .flatMap((folder): Partition => {
      const [, name, value] = /^([^=]+)=([^=]*)$/.exec(folder) ?? [];
      return name ? [[percentDecode(name), !value || value === hiveNull ? null : percentDecode(value)]] : [];
    });
}

/** A column that the file has itself is taken from the file. */
export function withPartition(table: SourceTable, partition: Partition = []): SourceTable {
  if (partition.length === 0) return table;
  const own = new Set(table.columns.map(({ name }) => nameKey(name)));
  const { names } = columnNames(
    table.file,
    partition.map(([name]) => name),
  );
  const added = names.flatMap((name, index): SourceColumn[] => {
    const value = partition[index]?.[1] ?? null;
    const text = value === null ? "NULL::VARCHAR" : literal(value);
    return own.has(nameKey(name)) ? [] : [{ name, cell: { text, kind: "untyped" } }];
  });
  const { reopenCarefully } = table;
  return {
    ...table,
    columns: [...table.columns, ...added],
    reopenCarefully: reopenCarefully && (async () => withPartition(await reopenCarefully(), partition)),
  };
}

/**
 * The same for all partition values that a pool may take for one: `2025-1-2` and `2025-01-02`, or `EU` and `eu`. It may
 * also be the same for some that the pool tells apart.
 */
export const sliceKey = (values: (string | null)[]): string =>
  JSON.stringify(
    values.map((value) =>
      value
        ?.normalize("NFKD")
        .toLowerCase()
        .replace(/\p{M}|(?<!\d)0+(?=\d)/gu, "")
        .trim(),
    ),
  );
