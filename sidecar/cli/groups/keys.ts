import type { Command } from "commander";
import type { ResultOf } from "../../../src/api/operations.js";
import { quote } from "../../../src/common/errors.js";
import { ROLES, type Role } from "../../../src/common/roles.js";
import type { Api, ConnectionFlags } from "../api.js";
import { addClientCommand, type ClientFlags, type ListFlags, show, showList, withApi, withQuiet } from "../commands.js";
import { withExamples } from "../help.js";
import { duration, someOf } from "../input/flags.js";
import type { Columns } from "../output/layout.js";
import { note, type Span, styled, warn } from "../output/terminal.js";
import { fromNow, localTime } from "../output/words.js";

type Key = ResultOf<"listKeys">["keys"][number];
type CreateFlags = ClientFlags & { role: Role[]; appId?: string; expiresIn?: string | number };

const COLUMNS: Columns<Key> = {
  ID: ({ id }) => id,
  NAME: ({ name }) => name,
  TENANT: ({ tenant }) => tenant,
  ROLES: ({ roles }) => roles.join(","),
  CREATED: ({ createdAt }) => localTime(createdAt),
  STATE: stateOf,
};

export function addKeyCommands(program: Command): void {
  const group = program.command("keys").alias("key").description("make, list and revoke API keys");
  const creation = "perdure keys create checkout --role worker --role operator --expires-in 90d";
  withExamples(group, [creation, "perdure keys list"]);

  addClientCommand(
    group,
    "create <name>",
    "make a key, and print it this once",
    [creation, "perdure keys create platform --role admin --tenant '*' > platform.key"],
    "the key's tenant, or '*' for all (default: the one that you act in)",
  )
    .requiredOption("--role <role>", `some of ${ROLES.join(", ")}; may be repeated`, someOf(ROLES))
    .option("--app-id <id>", "whoever has the key is this app")
    .option("--expires-in <duration>", "how long it works (default: until it is revoked)", duration)
    .action(withApi(create, ({ address }) => ({ address })));

  withQuiet(addClientCommand(group, "list", "list the keys, newest first", ["perdure keys list --tenant acme"])).action(
    withApi(list, inOneTenant),
  );
  addClientCommand(group, "revoke <id>", "revoke a key, and end its connections", [
    "perdure keys revoke KEY_ID",
  ]).action(withApi(revoke, inOneTenant));
}

/** Nobody acts in "*". Its keys are seen from any tenant, by a caller who is for all. */
function inOneTenant({ address, tenant }: ClientFlags): ConnectionFlags {
  return { address, tenant: tenant === "*" ? undefined : tenant };
}

async function create(api: Api, flags: CreateFlags, name: string): Promise<void> {
  const { role: roles, tenant, appId, expiresIn } = flags;
  // Asked first, so that no call can fail between making the key and showing it.
  const { authenticated } = await api.call("getCaller");
  const made = await api.call("createKey", {}, { name, roles, tenant, appId, expiresIn });
  if (!flags.json) note([`Made key ${made.id} for tenant ${quote(made.tenant)}. Store it now: it is not shown again.`]);
  show(flags, made, [made.key]);
  if (authenticated) return;
  warn(
    "This sidecar has no authentication, so whoever reaches it is an admin, with or without a key. " +
      "To have it ask for one, start it with PERDURE_API_KEY.",
  );
}

async function list(api: Api, flags: ListFlags): Promise<void> {
  const page = await api.list("listKeys", "keys");
  showList(flags, page, page.keys, COLUMNS, "There are no keys. See: perdure keys create --help");
}

async function revoke(api: Api, flags: ClientFlags, keyId: string): Promise<void> {
  await api.call("revokeKey", { keyId });
  show(flags, undefined, [`Revoked key ${quote(keyId)}.`]);
}

function stateOf({ revokedAt, expiresAt }: Key): Span {
  if (revokedAt) return styled("red", "revoked");
  if (!expiresAt) return styled("green", "active");
  return Date.parse(expiresAt) > Date.now()
    ? styled("green", `expires ${fromNow(expiresAt)}`)
    : styled("red", "expired");
}
