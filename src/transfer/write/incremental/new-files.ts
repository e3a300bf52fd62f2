import { setImmediate } from "node:timers/promises";
import type { SourceBlob } from "../../../storage/sources.js";
import type { Checkpoint, LoadedFile } from "../../checkpoints/checkpoint.js";
import { identify, partOf } from "../../checkpoints/source-keys.js";
import type { Arrival, SourceContext } from "../sources/source.js";

const namedInWarning = 10;

export interface NewFiles {
  files: SourceBlob[];
  /** The same, as the checkpoint is to know them. */
  loaded: LoadedFile[];
  /** The names of those of which the table has had an earlier version. */
  rewritten: Set<string>;
  /** The files that the table has had just as they are. */
  unchanged: SourceBlob[];
  warnings: string[];
}

export async function findNewFiles(
  listing: Promise<SourceBlob[]>,
  checkpoint: Checkpoint,
  { request, needs }: Pick<SourceContext, "request" | "needs">,
): Promise<NewFiles> {
  const [listed, had] = await Promise.all([listing, checkpoint.loadedFiles()]);
  const part = partOf(request);
  const found: NewFiles = { files: [], loaded: [], rewritten: new Set(), unchanged: [], warnings: [] };
  const [passedOver, otherPart]: [string[], string[]] = [[], []];
  // ADLS shows a file as empty until its writer has finished.
  for (const [index, file] of listed.filter(({ bytes }) => bytes > 0).entries()) {
    // Half a million digests in one go would hold up the worker's other jobs.
    if (index % 5000 === 4999) await setImmediate();
    const identity = identify(file, part);
    const known = had.get(identity.key);
    if (known?.startsWith(identity.version)) {
      found.unchanged.push(file);
      if (known !== identity.version && known !== identity.version + part) otherPart.push(file.name);
    } else if (known !== undefined && !needs.takesRewrites) {
      passedOver.push(file.name);
    } else {
      found.files.push(file);
      found.loaded.push(identity);
      if (known !== undefined) found.rewritten.add(file.name);
    }
  }
  found.warnings = [
    ...warnOf(
      passedOver,
      "changed after being loaded, and was passed over, since loading it again would double its rows. To take changed files, use mode upsert or history, or replaceBy.",
    ),
    ...warnOf(
      otherPart,
      "was loaded with another source.rowsProperty, sheet or range, and was passed over, since a table takes each file once. Load each part into a table of its own, or without incremental.",
    ),
  ];
  return found;
}

/** One warning that names the files and goes on with `rest`, or none if there are none. */
export function warnOf(names: string[], rest: string): string[] {
  const more = names.length > namedInWarning ? ` and ${names.length - namedInWarning} more` : "";
  return names.length > 0 ? [`${names.slice(0, namedInWarning).join(", ")}${more} ${rest}`] : [];
}

/** By their time in storage, and then by name. */
export function inOrderOfArrival(files: SourceBlob[], { rewritten, unchanged }: NewFiles): Arrival[] {
  const timeOf = ({ entry }: SourceBlob): number => entry.lastModified.getTime();
  const latestLoaded = unchanged.reduce((latest, file) => Math.max(latest, timeOf(file)), 0);
  return files
    .toSorted((a, b) => timeOf(a) - timeOf(b) || (a.name < b.name ? -1 : 1))
    .map((file) => ({ name: file.name, isOutOfOrder: rewritten.has(file.name) || timeOf(file) < latestLoaded }));
}
