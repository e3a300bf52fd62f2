// A Delta table's file may go to the pool as it is only if the log adds nothing to it and takes nothing away.
import { formatSqlType } from "../../../../sql-type.js";
import { primitiveOf } from "../../../delta/primitives.js";
import type { DeltaField } from "../../../delta/schema.js";
import { type ColumnSummary, Obstacle } from "../../footers/summary.js";
import type { SourceFile } from "../../source-file.js";

const unsizedTypes: Record<string, string> = { string: "nvarchar(max)", binary: "varbinary(max)" };

/** `columns` are the first file's, which the others must equal. Throws an Obstacle. */
export function checkAgainstMetadata(files: Pick<SourceFile, "name" | "metadata">[], columns: ColumnSummary[]): void {
  for (const { name, metadata } of files) {
    if (metadata?.format !== "delta") continue;
    const { fields, partitionColumns } = metadata.schema;
    if (metadata.deleted) throw new Obstacle("they are read as changes");
    if (metadata.except || metadata.only) throw new Obstacle(`some rows of ${name} are deleted`);
    if (partitionColumns.length > 0) throw new Obstacle("some columns are in the Delta table's log");
    if (fields.length !== columns.length || !fields.every((field, index) => isStoredAs(field, columns[index])))
      throw new Obstacle("their columns' names or types are not those of the Delta table");
  }
}

function isStoredAs({ name, physicalName, id, type }: DeltaField, column: ColumnSummary | undefined): boolean {
  if (!column || id !== undefined || typeof type !== "string") return false;
  const expected = primitiveOf(type)?.sqlType ?? unsizedTypes[type];
  return column.name === name && physicalName === name && formatSqlType(column.fileType) === expected;
}
