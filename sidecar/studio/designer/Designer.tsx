import { CloudUpload, Play, Redo2, Save, Undo2 } from "lucide-react";
import { type ReactNode, useEffect, useState } from "react";
import { useChange, useMe } from "../api/hooks.js";
import { path, send } from "../api/http.js";
import type { Fault, StoredDefinition } from "../api/types.js";
import { useInstance } from "../api/useInstance.js";
import type { Selection } from "../graph/elements.js";
import type { Catalog } from "../graph/ports.js";
import { processStatusOf } from "../graph/process-status.js";
import { readSource, rewrite } from "../graph/source.js";
import { StartDialog } from "../pages/StartDialog.js";
import { Badge } from "../ui/Badge.js";
import { Button, Choices } from "../ui/Button.js";
import { counted } from "../ui/format.js";
import { Page, Trouble } from "../ui/Page.js";
import { usePlace } from "../ui/router.js";
import { useShortcut } from "../ui/useShortcut.js";
import { Faults, RunBar } from "./Footers.js";
import { keepUnsaved, unsavedKey, unsavedText } from "./unsaved.js";
import { useDraftSaver } from "./useDraftSaver.js";
import { useFaults } from "./useFaults.js";
import { useUndo } from "./useUndo.js";
import { Workbench } from "./Workbench.js";
import { YamlEditor } from "./YamlEditor.js";

interface DesignerProps {
  stored: StoredDefinition;
  catalog: Catalog;
  mayWrite: boolean;
  /** Absent for the draft, or else the latest. */
  askedVersion: string | undefined;
}

export function Designer({ stored, catalog, mayWrite, askedVersion }: DesignerProps): ReactNode {
  const { name, version, versions, hasDraft } = stored;
  const { can, tenant } = useMe();
  const { query, setQuery } = usePlace();
  const { change, isPending } = useChange();
  const workKey = unsavedKey(tenant, name, askedVersion);
  const { present: source, set, undo, redo } = useUndo(() => readSource(unsavedText(workKey) ?? stored.source));
  const { text, definition } = source;
  const { faults, warnings, error } = useFaults(text, mayWrite);
  const [view, setView] = useState<"graph" | "yaml">(definition ? "graph" : "yaml");
  const [selection, setSelection] = useState<Selection>();
  const [caret, setCaret] = useState<Fault>();
  const [isStarting, setStarting] = useState(false);
  const runId = query.get("run");
  const { data: run } = useInstance(runId || undefined);

  // What was saved elsewhere takes the place of a text that nobody has edited here.
  const [base, setBase] = useState(stored.source);
  if (base !== stored.source) {
    setBase(stored.source);
    if (text === base) set(readSource(stored.source));
  }

  const isEdited = text !== stored.source;
  const saveDraft = useDraftSaver(name, text, askedVersion ? undefined : stored.source);
  useEffect(() => {
    keepUnsaved(workKey, isEdited ? text : undefined);
    const ask = (event: Event): void => void (isEdited && event.preventDefault());
    addEventListener("beforeunload", ask);
    return () => removeEventListener("beforeunload", ask);
  }, [workKey, text, isEdited]);

  async function save(): Promise<string> {
    refuseUnreadFields();
    await saveDraft();
    if (askedVersion) keepUnsaved(workKey, undefined);
    setQuery({ version: undefined });
    return "The draft is saved";
  }
  async function publish(): Promise<string> {
    refuseUnreadFields();
    // Saved first, so that the publication takes the place of the draft that it was made from.
    if (!askedVersion) await saveDraft();
    const published = await send<{ version: number; warnings: Fault[] }>("POST", path`/definitions/${name}/publish`, {
      source: text,
    });
    if (askedVersion) keepUnsaved(workKey, undefined);
    setQuery({ version: askedVersion && published.version, run: undefined });
    const { length } = published.warnings;
    return `Version ${published.version} is published${length > 0 ? `, with ${counted(length, "warning")}` : ""}`;
  }
  function show(fault: Fault): void {
    const { step, edge } = fault;
    const isOnGraph = view === "graph" && fault.pointer !== "";
    if (isOnGraph) return setSelection(step !== undefined ? { step } : edge !== undefined ? { edge } : undefined);
    setView("yaml");
    setCaret({ ...fault });
  }
  useShortcut("mod+z", () => undo?.());
  useShortcut("mod+shift+z", () => redo?.());
  useShortcut("mod+s", () => mayWrite && isEdited && change(save), true);

  const isPublished = version > 0 && !isEdited;
  const isLatest = isPublished && version === versions.at(-1)?.version;
  const badge = (
    <Badge tone={isPublished ? "good" : "warn"}>
      {isEdited ? "Not saved" : version > 0 ? `Version ${version}` : hasDraft ? "Draft" : "New"}
    </Badge>
  );
  const actions = (
    <>
      <Choices label="View" choices={{ graph: "Graph", yaml: "YAML" }} value={view} onChange={setView} />
      {versions.length > 0 && (
        <select
          aria-label="Version"
          value={query.get("version") ?? ""}
          onChange={({ target }) => setQuery({ version: target.value, run: undefined })}
        >
          <option value="">{hasDraft ? "The draft" : "The latest"}</option>
          {versions.toReversed().map(({ version: number, createdBy }) => (
            <option key={number} value={number}>
              Version {number}, by {createdBy}
            </option>
          ))}
        </select>
      )}
      {mayWrite && (
        <>
          <Button icon={Undo2} label="Undo" disabled={!undo} onClick={undo} />
          <Button icon={Redo2} label="Redo" disabled={!redo} onClick={redo} />
          <Button icon={Save} disabled={isPending || !isEdited} onClick={() => change(save)}>
            {askedVersion && hasDraft ? "Replace the draft" : "Save draft"}
          </Button>
          <Button
            icon={CloudUpload}
            look={isPublished ? undefined : "primary"}
            disabled={isPending || isLatest || faults?.length !== 0}
            onClick={() => change(publish)}
          >
            Publish
          </Button>
        </>
      )}
      {can("start") && (
        <Button
          icon={Play}
          look={isPublished ? "primary" : undefined}
          title={isPublished ? undefined : "Publish it first"}
          disabled={!isPublished}
          onClick={() => setStarting(true)}
        >
          Run
        </Button>
      )}
    </>
  );
  return (
    <Page fills title={name} back={["Definitions", "#/definitions"]} {...{ badge, actions }}>
      <Trouble error={error} />
      <div className="card designer">
        {view === "yaml" ? (
          <YamlEditor
            {...{ text, faults, warnings, caret }}
            isReadOnly={!mayWrite}
            onChange={(next) => set(readSource(next), "yaml")}
          />
        ) : (
          <Workbench
            {...{ definition, catalog, faults, warnings, selection }}
            status={run && processStatusOf(run)}
            onSelect={setSelection}
            onEdit={mayWrite ? (next, kind) => set(rewrite(source, next), kind) : undefined}
          />
        )}
        {run && <RunBar run={run} onClose={() => setQuery({ run: undefined })} />}
        {faults && <Faults faults={faults} warnings={warnings} onShow={show} />}
      </div>
      {isStarting && (
        <StartDialog
          target={{ workflow: name, version: String(version), inputs: definition?.inputs }}
          onStarted={(id) => setQuery({ run: id })}
          onClose={() => setStarting(false)}
        />
      )}
    </Page>
  );
}

/** What a field cannot read is not in the definition, so something other than it shows would be stored. */
function refuseUnreadFields(): void {
  const fields = document.querySelectorAll<HTMLInputElement>(".inspector :is(input, textarea)");
  const unread = [...fields].find(({ validity }) => validity.customError);
  unread?.focus();
  if (unread) throw new Error(`Mend this field first. ${unread.validationMessage}`);
}
