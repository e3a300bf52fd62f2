// The second half of a read: turns exported rows into the format that was asked for, and puts them where they were asked
// for. Pieces are fetched, converted and sent side by side, and nothing can be seen until all rows have been counted.
import type { Column } from "../../sql-type.js";
import type { Place } from "../../storage/storage.js";
import type { Attempt, Services } from "../attempt.js";
import type { ReadRequest } from "../requests.js";
import { Conversion } from "./conversion.js";
import { copyParts } from "./copy-parts.js";
import { type Delivery, deliveryOf } from "./delivery.js";
import { deltaTarget } from "./delta/target.js";
import { refuseInsideDeltaTable } from "./enclosing-table.js";
import type { Exported } from "./exported.js";
import { checkFile, fileTarget } from "./file.js";
import { checkFolder, type FolderRules, folderTarget } from "./folder.js";
import { type Format, resultFormat } from "./format.js";
import { keptTarget, viewTarget } from "./own-targets.js";
import { piecesOf, usualPieceBytes } from "./pieces.js";
import type { Published, Summary, Target } from "./target.js";

export type { Exported };

export interface Delivered extends Omit<Published, "rows">, Summary {
  format: Format;
  warnings: string[];
}

/** Delivers rows with the columns that it was opened for. */
export type Deliver = (exported: Exported, pieceBytes?: number) => Promise<Delivered>;

/** Withdrawing follows a cancel too, so it has a time limit of its own. */
const withdrawMs = 20_000;

/** Each piece makes a file in each of its partitions, so they are larger, lest the files be many and small. */
const partitionedPieceFactor = 16;

/** Refuses a destination that cannot take these columns, before the pool does any work for it. It writes nothing. */
export async function openDestination(
  request: ReadRequest,
  columns: Column[],
  attempt: Attempt,
  services: Services,
): Promise<Deliver> {
  const delivery = deliveryOf(request, columns, attempt, services);
  const target = await openTarget(request, delivery);
  return async (exported, pieceBytes) => ({
    ...(await deliverTo(target, exported, delivery, pieceBytes)),
    format: resultFormat(request),
  });
}

export async function deliver(
  exported: Exported,
  request: ReadRequest,
  attempt: Attempt,
  services: Services,
  pieceBytes?: number,
): Promise<Delivered> {
  return (await openDestination(request, exported.columns, attempt, services))(exported, pieceBytes);
}

export async function deliverTo(
  target: Target,
  exported: Exported,
  delivery: Delivery,
  pieceBytes = usualPieceBytes * (target.partitioner ? partitionedPieceFactor : 1),
): Promise<Omit<Delivered, "format">> {
  const { attempt } = delivery;
  attempt.report({ phase: "delivering", rows: 0, bytes: 0 });
  try {
    const copied = await copyParts(exported, target, delivery);
    const summary =
      copied === undefined ? await convert(exported, pieceBytes, target, delivery) : { rows: copied, warnings: [] };
    await exported.verify?.(summary.rows);
    const published = await target.publish(summary);
    return { ...summary, ...published, warnings: [...new Set([...summary.warnings, ...(published.warnings ?? [])])] };
  } catch (error) {
    await target.withdraw?.(AbortSignal.timeout(withdrawMs)).catch((reason) => {
      attempt.log.warn({ reason: String(reason) }, "a failed export was not removed");
    });
    throw error;
  }
}

function convert(exported: Exported, pieceBytes: number, target: Target, delivery: Delivery): Promise<Summary> {
  const { attempt, services } = delivery;
  return services.engine.withConnection(attempt.signal, async (db) =>
    new Conversion(db, await piecesOf(exported, pieceBytes, attempt, services), target, delivery).run(),
  );
}

const placeOf = ({ destination }: ReadRequest, { storage }: Services): Place | undefined =>
  destination?.url === undefined ? undefined : storage.resolve(destination.url, "destination.url", "write");

const isFolder = ({ path }: Place): boolean => path === "" || path.endsWith("/");

const rulesOf = ({ destination, partitionBy }: ReadRequest): FolderRules => ({
  overwrite: destination?.overwrite ?? false,
  partitionBy,
});

/** Refuses a file or folder that is taken or misnamed, before the source is even asked for its columns. */
export async function checkDestination(request: ReadRequest, attempt: Attempt, services: Services): Promise<void> {
  const place = placeOf(request, services);
  if (!place) return;
  await refuseInsideDeltaTable(services.storage, place, "destination.url", attempt.signal);
  if (resultFormat(request) === "delta") return;
  const rules = rulesOf(request);
  await (isFolder(place) ? checkFolder(place, rules, attempt) : checkFile(place, rules.overwrite, attempt));
}

async function openTarget(request: ReadRequest, delivery: Delivery): Promise<Target> {
  if (resultFormat(request) === "delta") return deltaTarget(request, delivery);
  const view = request.destination?.view;
  const place = placeOf(request, delivery.services);
  if (!place) return view === undefined ? keptTarget(delivery) : viewTarget(view, delivery);
  const rules = rulesOf(request);
  return isFolder(place) ? folderTarget(place, rules, delivery) : fileTarget(place, rules.overwrite, delivery);
}
