// The service's way into Blob storage: its own folder, and the rules for the URLs that callers name.
import type { TokenCredential } from "@azure/identity";
import {
  AnonymousCredential,
  ContainerClient,
  type StoragePipelineOptions,
  StorageSharedKeyCredential,
} from "@azure/storage-blob";
import { ConfigError } from "../config/load.js";
import type { Config, FolderLimits } from "../config/schema.js";
import { hasCode, TransferError } from "../errors.js";
import { type AccessRules, boundsOf, isGranted, notGranted, requireAccess } from "./access-rules.js";
import type { Access, Credential } from "./classify-error.js";
import { Folder } from "./folder.js";
import type { Bounds } from "./folder-reader.js";
import { asFolder, contains, type Location, parseLocation, withoutSas, zoneSuffix } from "./location.js";

export { withoutSas };

// A throttled account recovers within seconds. A longer outage is for the job's retries, which free the worker.
const pipelineOptions = ({ backoffMs }: Config["storage"]): StoragePipelineOptions => ({
  retryOptions: { maxTries: 7, retryDelayInMs: backoffMs, maxRetryDelayInMs: 30 * backoffMs },
});

/** What a caller's URL names. */
export interface Place {
  /** The container. It lists and touches only what the job may reach. */
  folder: Folder;
  /** A file, a glob, or a folder, which is empty or ends in a slash. */
  path: string;
}

export class Storage {
  readonly #config: Config;
  readonly #identity: TokenCredential;
  readonly #ownLocation: Location;
  readonly #rules: AccessRules;
  #own: Folder | undefined;

  constructor(config: Config, identity: TokenCredential, limits?: FolderLimits) {
    const { storage, deployment } = config;
    this.#config = config;
    this.#identity = identity;
    const read = (urls: string[], name: string): Location[] => urls.map((url) => this.readSetting(url, name));
    const root = this.readSetting(storage.url, "STORAGE_URL");
    if (root.suffix === zoneSuffix) {
      throw new ConfigError([
        "STORAGE_URL: a pool cannot load from an account with Azure DNS zone endpoints. Use another.",
      ]);
    }
    this.#ownLocation = { ...root, path: `${asFolder(root.path)}${deployment}/` };
    this.#rules = {
      // Other deployments may keep their folders beside this one's, and those are as private.
      reserved: root.path ? root : this.#ownLocation,
      allowed: read(storage.allowed, "STORAGE_ALLOWED"),
      granted: limits && { read: read(limits.read, "storage.read"), write: read(limits.write, "storage.write") },
    };
  }

  /** This deployment's folder, laid out as layout.ts says. `own.location` has what a pool's SQL needs. */
  get own(): Folder {
    this.#own ??= this.#folder(this.#ownLocation, "write");
    return this.#own;
  }

  /** Storage as the jobs of a caller with these limits see it. */
  limitedTo(limits: FolderLimits | undefined): Storage {
    if (!limits) return this;
    const limited = new Storage(this.#config, this.#identity, limits);
    limited.#own = this.own;
    return limited;
  }

  /** Throws unless the service's folder can be listed. Creates its container if that is missing. */
  async checkReady(signal?: AbortSignal): Promise<void> {
    try {
      await this.own.list("", { signal, pageSize: 1 }).next();
    } catch (error) {
      if (!hasCode(error, "SourceNotFound")) throw error;
      await this.own.createContainer({ signal });
    }
  }

  /** Reads a caller's URL, with no request to storage. Throws InvalidRequest, StorageNotAllowed or Forbidden. */
  checkAllowed(url: string, field: string, purpose: Access = "read"): Location {
    const location = parseLocation(url, this.#config.storage.endpoints, field);
    requireAccess(this.#rules, location, purpose, field);
    return location;
  }

  /** The same, with a client for the place. Whoever may write to a folder may also look at what is there. */
  resolve(url: string, field: string, purpose: Access = "read"): Place {
    const location = this.checkAllowed(url, field, purpose);
    const container = { ...location, path: "" };
    const bounds = boundsOf(this.#rules, container, purpose, field);
    return { folder: this.#folder(container, purpose, bounds), path: location.path };
  }

  /**
   * The folders that a place lies in, outermost first, as far as STORAGE_ALLOWED or its SAS covers them. The caller's own
   * limits do not apply, so use them only to protect what is there.
   */
  foldersAbove({ folder: { location }, path }: Place): Place[] {
    const bounds = boundsOf({ ...this.#rules, granted: undefined }, location, "read", "url");
    const folder = this.#folder(location, "read", bounds);
    const names = path.split("/").filter(Boolean);
    return names
      .map((_, depth) => ({ folder, path: asFolder(names.slice(0, depth).join("/")) }))
      .filter((above) => bounds.includes(above.path));
  }

  /** For a folder that a pool is to write with its own credential: only the caller's limits apply, if it has any. */
  checkPoolMayWrite(url: string, field: string): void {
    if (!this.#rules.granted) return;
    try {
      if (isGranted(this.#rules, parseLocation(withoutSas(url), this.#config.storage.endpoints, field), "write"))
        return;
    } catch (error) {
      // An address that cannot be read is in none of the caller's folders.
      if (!(error instanceof TransferError)) throw error;
    }
    throw notGranted(this.#rules, withoutSas(url), "write", field);
  }

  /** Whether a path that a listing of `folder` gave lies in the service's own folder. */
  isReserved({ location }: Folder, path: string): boolean {
    return contains(this.#rules.reserved, { ...location, path: location.path + path });
  }

  /** The same for a URL that only a pool is to use. One that cannot be read leads somewhere else. */
  isReservedUrl(url: string): boolean {
    try {
      return contains(this.#rules.reserved, parseLocation(url, this.#config.storage.endpoints, "url"));
    } catch (error) {
      if (error instanceof TransferError) return false;
      throw error;
    }
  }

  /** Reads a URL of the configuration, or throws a ConfigError. */
  readSetting(url: string, name: string): Location {
    try {
      const location = parseLocation(url, this.#config.storage.endpoints, name);
      if (!location.sas) return location;
    } catch (error) {
      throw error instanceof TransferError ? new ConfigError([error.message]) : error;
    }
    throw new ConfigError([`${name}: leave out the SAS. The service uses its identity or STORAGE_ACCOUNT_KEY there.`]);
  }

  #folder(location: Location, purpose: Access, bounds?: Bounds): Folder {
    const { endpoint, container, account, sas } = location;
    const url = `${endpoint}/${container}${sas ? `?${sas}` : ""}`;
    const signedBy = (signer: ContainerClient["credential"], credential: Credential): Folder =>
      new Folder(new ContainerClient(url, signer, pipelineOptions(this.#config.storage)), location, {
        credential,
        purpose,
        bounds,
      });
    if (sas) return signedBy(new AnonymousCredential(), "sas");
    const { accountKey } = this.#config.storage;
    return accountKey && endpoint === this.#ownLocation.endpoint
      ? signedBy(new StorageSharedKeyCredential(account, accountKey), "accountKey")
      : signedBy(this.#identity, "identity");
  }
}
