// Uploads that arrive in chunks. Their progress is in Redis and their bytes in storage, so any API process can take the next.
import type { Block } from "../storage/folder.js";
import { inFormat, isKnownFormat, ownFormat } from "./formats.js";
import type { RedisConnection } from "./redis/connection.js";
import { unreadableFormat } from "./redis/record.js";
import type { Secrets } from "./secrets.js";
import type { CheckedRequest } from "./submit.js";
import type { NewView, View } from "./views.js";

/** What is done with the file once it is whole. */
export type UploadPurpose =
  { job: CheckedRequest; fileName: string; waitSeconds?: number } | { view: Omit<NewView, "file"> };

export type UploadOutcome = { jobId: string } | { view: View };

export interface NewUpload {
  id: string;
  purpose: UploadPurpose;
  /** Where in the service's folder its blocks are staged. */
  path: string;
  totalBytes: number;
  /** In seconds since 1970. */
  expires: number;
}

export interface Upload extends NewUpload {
  /** The bytes that are held, from the first, and their blocks in order. */
  heldBytes: number;
  blockIds: string[];
  outcome?: UploadOutcome;
}

/** Format 1 kept an upload in the field `opened`. A later one has a field of its own, and `opened` holds only its name. */
const ownField = inFormat("opened", ownFormat);
const laterField = /^opened-(\d+)$/;

export class Uploads {
  readonly #redis: RedisConnection;
  readonly #secrets: Secrets;

  constructor(redis: RedisConnection, secrets: Secrets) {
    this.#redis = redis;
    this.#secrets = secrets;
  }

  async open(upload: NewUpload): Promise<void> {
    // An older API would store the job in its own format. It cannot open this, and the caller sends the chunk again.
    await this.#setOnce(upload, "opened", ownField);
    // A job's request may hold a callback URL.
    await this.#setOnce(upload, ownField, this.#secrets.seal(upload.id, JSON.stringify(upload)));
  }

  async get(id: string): Promise<Upload | undefined> {
    return this.#parse(id, await this.#redis.call((client) => client.hgetall(this.#key(id))));
  }

  /** Adds a chunk after the bytes that `upload` holds. Of two copies of a chunk that race, the first stands. */
  async append(upload: Upload, blocks: Block[]): Promise<Upload | undefined> {
    await this.#setOnce(upload, `at:${upload.heldBytes}`, JSON.stringify(blocks));
    return this.get(upload.id);
  }

  /** Remembers what came of the upload, for a last chunk that is sent again. */
  async finish(upload: Upload, outcome: UploadOutcome): Promise<void> {
    await this.#setOnce(upload, "outcome", JSON.stringify(outcome));
  }

  #key(id: string): string {
    return `${this.#redis.prefix}upload:${id}`;
  }

  async #setOnce({ id, expires }: NewUpload, field: string, value: string): Promise<void> {
    const key = this.#key(id);
    await this.#redis.call(async (client) => {
      const failure = (await client.multi().hsetnx(key, field, value).expireat(key, expires).exec())?.find(
        ([error]) => error,
      );
      if (failure) throw failure[0];
    });
  }

  #parse(id: string, fields: Record<string, string>): Upload | undefined {
    const [field = "opened", format = "1"] = laterField.exec(fields.opened ?? "") ?? [];
    if (!isKnownFormat(format)) throw unreadableFormat("upload", format);
    const opened = fields[field];
    if (!opened) return undefined;
    const upload: Upload = { ...JSON.parse(this.#secrets.open(id, opened)), heldBytes: 0, blockIds: [] };
    for (let chunk = fields["at:0"]; chunk; chunk = fields[`at:${upload.heldBytes}`]) {
      for (const block of JSON.parse(chunk) as Block[]) {
        upload.heldBytes += block.bytes;
        upload.blockIds.push(block.id);
      }
    }
    return { ...upload, outcome: fields.outcome && JSON.parse(fields.outcome) };
  }
}
