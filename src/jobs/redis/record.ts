import { randomUUID } from "node:crypto";
import { TransferError } from "../../errors.js";
import { isKnownFormat, ownFormat } from "../formats.js";
import type { Job, JobSpec } from "../job.js";
import type { View } from "../views.js";

export const unreadableFormat = (what: "job" | "upload", format: string): TransferError =>
  new TransferError(
    "ServiceUnavailable",
    `The ${what} is stored in format ${format}, and this release reads formats up to ${ownFormat}. Finish the upgrade.`,
  );

export const recordFields = ["format", "revision", "spec", "state", "views"] as const;
/** The values of `recordFields`; all null when there is no such job. */
export type RecordReply = (string | null)[];

// A counter could repeat after Redis loses its last second.
export const newRevision = (): string => randomUUID().slice(-17);

export function parseRecord([format, revision, spec, state, views]: RecordReply): Job | undefined {
  if (!format) return undefined;
  if (!isKnownFormat(format) || !revision || !spec || !state || !views) throw unreadableFormat("job", format);
  const pinned: View[] = JSON.parse(views);
  // Node 20 takes many times longer to spread an object and then add fields, and every poll comes this way.
  return Object.assign(JSON.parse(spec) as JobSpec, {
    views: Object.fromEntries(pinned.map(({ name, file }) => [name.toLowerCase(), file])),
    state: JSON.parse(state),
    revision,
    format,
  });
}
