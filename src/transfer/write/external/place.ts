// Where an external table's files go. Each attempt writes a folder of its own under the caller's location, and the table
// is pointed at that folder alone, so it never shows half a load or anyone else's files.
import { TransferError } from "../../../errors.js";
import type { ExternalPlace, Table } from "../../../pool/catalog.js";
import { lookUpExternalResources, toExternalResources } from "../../../pool/external-table.js";
import { createParquetFormat } from "../../../pool/service-objects.js";
import { identifier, type TableName } from "../../../pool/sql.js";
import { showTable } from "../../../pool/table-name.js";
import { parseWorkName } from "../../../pool/work-tables.js";
import { withoutSas } from "../../../storage/location.js";
import { asFolder, baseFolder, type ExternalRequest, listExternalFolder } from "../../external-files.js";
import type { Run } from "../../run.js";

export interface ExternalSite {
  place: ExternalPlace;
  warnings: string[];
}

function refuseMissing({ dataSource, fileFormat }: ExternalRequest, hasSource: boolean, hasFormat: boolean): never {
  const createSource =
    `CREATE EXTERNAL DATA SOURCE ${identifier(dataSource).text} WITH (TYPE = HADOOP, ` +
    "LOCATION = 'abfss://<container>@<account>.dfs.core.windows.net', CREDENTIAL = <scoped credential>);";
  const createFormat = `${createParquetFormat(fileFormat).text.replaceAll("\n", " ")};`;
  const details = [
    ...(hasSource ? [] : [{ field: "external.dataSource", value: dataSource, reason: createSource }]),
    ...(hasFormat ? [] : [{ field: "external.fileFormat", value: fileFormat, reason: createFormat }]),
  ];
  throw new TransferError(
    "ExternalResourceNotFound",
    `The pool has no ${details.map(({ field, value }) => `${field} "${value}"`).join(" and no ")}, or the login cannot see it. ` +
      `Create it first: ${details.map(({ reason }) => reason).join(" ")}`,
    { details },
  );
}

const taken = (folder: string, reason: string): TransferError =>
  new TransferError(
    "LocationNotEmpty",
    `The location "${folder}" ${reason}. Choose another external.location. Nothing was written.`,
  );

/** The pool writes with its own credential, so the allow-list does not protect the service's folder from it. */
function checkFolder({ services: { storage } }: Run, url: string): void {
  if (storage.isReservedUrl(url)) {
    throw new TransferError(
      "StorageNotAllowed",
      `external.location: ${url} is in the service's own folder, which the service empties. Choose another one. Nothing was written.`,
    );
  }
  storage.checkPoolMayWrite(url, "external.location");
}

export async function findExternalSite(
  run: Run,
  external: ExternalRequest,
  target: TableName,
  existing: Table | undefined,
): Promise<ExternalSite> {
  const { dataSource, fileFormat } = external;
  const found = toExternalResources(await run.send(lookUpExternalResources(external, target)));
  if (!found.dataSource || !found.hasFileFormat)
    refuseMissing(external, Boolean(found.dataSource), found.hasFileFormat);
  if (!found.dataSource.isHadoop) {
    throw new TransferError(
      "ExternalResourceNotFound",
      `The data source "${dataSource}" can only be read. A pool writes through one that was created WITH (TYPE = HADOOP, ...).`,
    );
  }

  const base = baseFolder(external, target);
  const sourceUrl = found.dataSource.url;
  checkFolder(run, `${withoutSas(sourceUrl).replace(/\/+$/, "")}/${base}`);
  // A pool reads a location's subfolders too, so a table over a parent folder would gain these rows.
  const covering = found.neighbours.find(
    ({ name, location }) => !parseWorkName(name) && base.startsWith(asFolder(location)),
  );
  if (covering) throw taken(base, `is read by the external table ${showTable(covering)}`);

  const files = await listExternalFolder(run.services.storage, sourceUrl, base, run.attempt.signal);
  const foreign = files?.find((path) => !path.split("/").some(parseWorkName));
  if (foreign !== undefined) {
    const whose =
      existing?.external && asFolder(existing.external.location) === base ? "the table's present files" : "files";
    throw taken(base, `holds ${whose}, which this service did not write, such as ${base}${foreign}`);
  }
  const unreachable =
    `The service cannot reach ${sourceUrl}, so it did not look for other files in "${base}" and cannot remove files that ` +
    "the table no longer uses. Add it to STORAGE_ALLOWED, with the Storage Blob Data Contributor role.";
  const location = `/${base}${run.workTable("out", target.schema).name}/`;
  return { place: { dataSource, fileFormat, location }, warnings: files ? [] : [unreachable] };
}
