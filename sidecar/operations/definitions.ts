import { checkName } from "../../src/common/checks.js";
import { AlreadyExistsError, InvalidArgumentError, InvalidStateError, quote } from "../../src/common/errors.js";
import { tooLarge } from "../../src/common/payload.js";
import type { CatalogEntry } from "../../src/process/catalog.js";
import { BUILT_IN_STEPS } from "../definitions/catalog.js";
import { type Checked, checkDefinitionWithin, type DefinitionFault } from "../definitions/check.js";
import { declareTriggers, unknownDefinition } from "../definitions/published.js";
import type { RequestIdentity } from "../engine/commands.js";
import { isFinal, STATUSES } from "../engine/instance.js";
import { checkBoundedName } from "../engine/limits.js";
import type { AuditAction } from "../store/audit-store.js";
import { type DefinitionRow, type DefinitionStore, DRAFT, type VersionRow } from "../store/definition-store.js";
import { searchInstances } from "../store/instance-search.js";
import { changeOnce, earlierChange } from "./receipts.js";
import type { TenantAccess } from "./tenant-access.js";
import type { WatchOperations } from "./watching.js";

const PAGE_SIZE = 100;
const FAULTS_IN_MESSAGE = 20;

interface Edit {
  source: string;
  replaces?: string | undefined;
}

interface Publication {
  /** Default: the draft. */
  source?: string | undefined;
  strict?: boolean | undefined;
}

interface Published {
  version: number;
  warnings: DefinitionFault[];
}

export class InvalidDefinition extends InvalidArgumentError {
  constructor(readonly faults: DefinitionFault[]) {
    const listed = faults
      .slice(0, FAULTS_IN_MESSAGE)
      .map(({ line, message }) => (line ? `Line ${line}: ${message}` : message));
    super(`The definition has ${faults.length === 1 ? "a fault" : `${faults.length} faults`}. ${listed.join(" ")}`);
  }
}

/** What a client can do with stored definitions. */
export class DefinitionOperations {
  readonly #access: TenantAccess;
  readonly #watching: WatchOperations;
  readonly #changed: (() => Promise<void>) | undefined;

  constructor(access: TenantAccess, watching: WatchOperations, changed: (() => Promise<void>) | undefined) {
    this.#access = access;
    this.#watching = watching;
    this.#changed = changed;
  }

  /** The built-in steps, and those of the workers that are connected. Of two descriptions, the newer worker's counts. */
  async catalog(): Promise<CatalogEntry[]> {
    const workers = (await this.#watching.workers()).toSorted((a, b) => a.connectedAt.localeCompare(b.connectedAt));
    const all = [...BUILT_IN_STEPS, ...workers.flatMap(({ steps = [] }) => steps), ...BUILT_IN_STEPS];
    return [...new Map(all.map((entry) => [entry.type, entry])).values()];
  }

  async check(source: string, { name, strict }: { name?: string; strict?: boolean | undefined }): Promise<Checked> {
    const { limits } = this.#access.currentEpoch().context.settings;
    const checked = await checkDefinitionWithin(this.#access.checkBounds(), source, {
      catalog: await this.catalog(),
      limits,
      strict,
    });
    if (!checked.definition || checked.definition.name === (name ?? checked.definition.name)) return checked;
    const message = `Its name is ${quote(checked.definition.name)}, but it is stored as ${quote(name ?? "")}.`;
    return { faults: [{ pointer: "/name", message }], warnings: checked.warnings };
  }

  async list(cursor: string | undefined) {
    const after = cursor === undefined ? "" : checkName("The cursor", cursor);
    const rows = await this.#use((store, tenant) => store.names(tenant, after, PAGE_SIZE));
    const definitions = rows.map(({ name, first, last, updatedAt }) => ({
      name,
      latestVersion: last === DRAFT ? undefined : last,
      hasDraft: first === DRAFT,
      updatedAt: new Date(updatedAt),
    }));
    return { definitions, cursor: rows[PAGE_SIZE - 1]?.name };
  }

  async get(name: string, version: number | undefined) {
    const all = await this.#versionsOf(name);
    const row = await this.#use((store, tenant) => store.get(tenant, name, version));
    if (!row) throw unknownDefinition(name, version);
    const versions = all.filter((other) => other.version !== DRAFT).map(versionOf);
    return {
      name,
      ...versionOf(row),
      source: Buffer.from(row.body).toString(),
      hasDraft: all[0]?.version === DRAFT,
      versions,
    };
  }

  /** A draft may have faults. */
  async saveDraft(name: string, { source, replaces }: Edit, request: RequestIdentity): Promise<Checked> {
    const former = replaces === undefined ? undefined : Buffer.from(replaces);
    const row = this.#rowOf(name, source, request);
    await this.#change(
      request,
      () => ({ action: "saveDraft", target: name }),
      async (store) => {
        if (await store.saveDraft(row, former)) return;
        throw new InvalidStateError(`Another draft of ${quote(name)} has been saved meanwhile.`);
      },
    );
    return this.check(source, { name });
  }

  async deleteDraft(name: string, request: RequestIdentity): Promise<void> {
    checkName("The definition's name", name);
    await this.#change(
      request,
      () => ({ action: "deleteDraft", target: name }),
      async (store) => {
        if (!(await store.deleteDraft(this.#access.tenant, name))) throw unknownDefinition(name, DRAFT);
      },
    );
  }

  async publish(name: string, publication: Publication, request: RequestIdentity): Promise<Published> {
    const earlier = await earlierChange<number>(this.#access, request);
    const published = await (earlier
      ? this.#published(name, earlier.result)
      : this.#publish(name, publication, request));
    await this.#changed?.();
    return published;
  }

  /** With all its versions and triggers. */
  async delete(name: string, request: RequestIdentity): Promise<void> {
    if (!(await earlierChange(this.#access, request))) await this.#delete(name, request);
    await this.#changed?.();
  }

  /** The answer to a request that is repeated. The version may have been deleted since. */
  async #published(name: string, version: number): Promise<Published> {
    const row = await this.#use((store, tenant) => store.get(tenant, name, version));
    const checked = row && (await this.check(Buffer.from(row.body).toString(), { name }));
    return { version, warnings: checked?.warnings ?? [] };
  }

  async #publish(name: string, { source: given, strict }: Publication, request: RequestIdentity): Promise<Published> {
    const source = given ?? (await this.get(name, DRAFT)).source;
    const row = this.#rowOf(name, source, request);
    const { faults, warnings } = await this.check(source, { name, strict });
    if (faults.length > 0) throw new InvalidDefinition(faults);
    // Once it is published the name is the definition's, and a worker that registers it holds up no later version.
    const isNew = (await this.#versionsOf(name)).every(({ version }) => version === DRAFT);
    const workers = isNew ? await this.#watching.workers() : [];
    if (workers.some(({ workflows }) => workflows.some((other) => other.name === name))) {
      throw new AlreadyExistsError(`A worker has registered a workflow named ${quote(name)}. Choose another name.`);
    }

    const auditActionOf = (version: number) => ({ action: "publishDefinition", target: `${name} ${version}` });
    const version = await this.#change(request, auditActionOf, async (store) => {
      const added = await addVersion(store, row);
      await store.deleteDraft(row.tenant, name, row.body);
      return added;
    });
    return { version, warnings };
  }

  async #delete(name: string, request: RequestIdentity): Promise<void> {
    const latest = (await this.#versionsOf(name)).at(-1);
    if (!latest) throw unknownDefinition(name);
    if (latest.version !== DRAFT) {
      await this.#checkIdle(name);
      const epoch = this.#access.currentEpoch();
      const created_at = Math.max(Math.floor(epoch.context.clock.now()), latest.created_at + 1);
      await declareTriggers(epoch, { ...latest, id: request.id, created_at }, undefined);
    }
    await this.#change(
      request,
      () => ({ action: "deleteDefinition", target: name }),
      (store) => store.delete(this.#access.tenant, name),
    );
  }

  async #change<Result>(
    request: RequestIdentity,
    auditActionOf: (result: Result) => AuditAction,
    change: (store: DefinitionStore) => Promise<Result>,
  ): Promise<Result> {
    const { result, isRepeat } = await changeOnce(this.#access, request, ({ definitions }) => change(definitions));
    if (!isRepeat) await this.#access.audit(auditActionOf(result));
    return result;
  }

  async #checkIdle(name: string): Promise<void> {
    const search = { name, statuses: STATUSES.filter((status) => !isFinal(status)) };
    const [live] = await this.#access.read(({ context }) =>
      searchInstances(context.store.database, this.#access.tenant, search, undefined, 1),
    );
    if (!live) return;
    throw new InvalidStateError(
      `Cannot delete ${quote(name)} while it has instances that have not ended, such as ${quote(live.instanceId)}.`,
    );
  }

  #rowOf(name: string, source: string, { id }: RequestIdentity): DefinitionRow {
    const { tenant, principal } = this.#access;
    const { clock, settings } = this.#access.currentEpoch().context;
    const { fileSize } = settings.limits;
    const body = Buffer.from(source);
    checkBoundedName("The definition's name", name, settings.limits);
    this.#access.checkNothingHidden(source);
    if (body.length > fileSize) throw tooLarge("The definition", body.length, fileSize, "limits.fileSize");
    return {
      tenant,
      name,
      version: DRAFT,
      id,
      created_at: Math.floor(clock.now()),
      created_by: principal.identity.subject,
      body,
    };
  }

  #versionsOf(name: string): Promise<VersionRow[]> {
    checkName("The definition's name", name);
    return this.#use((store, tenant) => store.versions(tenant, name));
  }

  #use<T>(use: (store: DefinitionStore, tenant: string) => Promise<T>): Promise<T> {
    return this.#access.read(async ({ context }) => use(context.store.definitions, this.#access.tenant));
  }
}

/** Concurrent publications each get a number. A higher number has a later time, whatever the sidecars' clocks say. */
async function addVersion(store: DefinitionStore, row: DefinitionRow): Promise<number> {
  for (;;) {
    const last = (await store.versions(row.tenant, row.name)).at(-1);
    const next = {
      version: (last?.version ?? 0) + 1,
      created_at: Math.max(row.created_at, (last?.created_at ?? 0) + 1),
    };
    if (await store.publish({ ...row, ...next })) return next.version;
  }
}

function versionOf({ version, created_at, created_by }: VersionRow) {
  return { version, createdAt: new Date(created_at), createdBy: created_by };
}
