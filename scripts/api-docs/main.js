// Writes the API reference from the doc comments in the built declarations.
//   npm run api-docs              replaces docs/reference/api
//   npm run api-docs -- FOLDER    replaces that folder instead
import { join } from "node:path";
import { Application, Comment, CommentTag, Converter, ReflectionKind } from "typedoc";
import { CompactTheme } from "./theme.js";

const ROOT = join(import.meta.dirname, "../..");

/** `perdure/embedded` is left out, since it is not for users. */
const ENTRY_POINTS = [
  { name: "perdure", file: "src/index", about: "The SDK: workflows, activities, the runtime and the client." },
  { name: "perdure/process", file: "src/process/index", about: "Step graphs with cycles and state." },
  { name: "perdure/sidecar", file: "sidecar/index", about: "A sidecar inside your own process." },
  { name: "perdure/testing", file: "sidecar/testing/index", about: "The test kit, and the replay of histories." },
  { name: "perdure/tracing", file: "src/tracing", about: "Middleware for OpenTelemetry." },
];
const NOT_EXPORTED = "Types that appear in signatures but are not exported";
const PRIORITY_OF_MISSING_EXPORTS = 1e9;

const text = (text) => [{ kind: "text", text }];
const membersOf = (project) => project.children.flatMap((module) => module.children);

function nameModules(project) {
  for (const module of project.children) {
    const { name, about } = ENTRY_POINTS.find(({ file }) => file.replace(/\/index$/, "") === module.name);
    module.name = name;
    module.comment = new Comment(text(about));
  }
}

/** TypeDoc would repeat that of `Error` for each error class, and make one up where the real one is internal. */
function removeImplicitConstructors(project) {
  for (const reflection of project.getReflectionsByKind(ReflectionKind.Constructor)) {
    const isMadeUp = reflection.signatures.every(({ parameters, comment }) => !parameters?.length && !comment);
    if (reflection.inheritedFrom || isMadeUp) project.removeReflection(reflection);
  }
}

/** The plugin for missing exports adds them beside the real ones, where they would look importable. */
function groupMissingExports(converter) {
  let exported;
  const noteExports = ({ project }) => {
    exported = new Set(membersOf(project));
  };
  const groupTheRest = ({ project }) => {
    for (const member of membersOf(project).filter((member) => !exported.has(member))) {
      member.comment ??= new Comment();
      member.comment.blockTags.push(new CommentTag("@group", text(NOT_EXPORTED)));
    }
  };
  converter.on(Converter.EVENT_RESOLVE_BEGIN, noteExports, PRIORITY_OF_MISSING_EXPORTS + 1);
  converter.on(Converter.EVENT_RESOLVE_BEGIN, groupTheRest, PRIORITY_OF_MISSING_EXPORTS - 1);
}

const app = await Application.bootstrapWithPlugins({
  name: "API reference",
  entryPoints: ENTRY_POINTS.map(({ file }) => join(ROOT, `dist/${file}.d.ts`)),
  tsconfig: join(import.meta.dirname, "tsconfig.json"),
  out: process.argv[2] ?? join(ROOT, "docs/reference/api"),
  plugin: ["typedoc-plugin-markdown", "typedoc-plugin-missing-exports"],
  theme: "compact",
  logLevel: "Warn",
  readme: "none",
  router: "module",
  flattenOutputFiles: true,
  placeInternalsInOwningModule: true,
  excludeExternals: true,
  disableSources: true,
  hidePageHeader: true,
  hideBreadcrumbs: true,
  useHTMLAnchors: true,
  expandParameters: true,
  expandObjects: true,
  parametersFormat: "none",
  ...Object.fromEntries(
    ["classProperties", "interfaceProperties", "typeAliasProperties", "typeDeclaration", "enumMembers", "index"].map(
      (kind) => [`${kind}Format`, "table"],
    ),
  ),
  tableColumnSettings: { hideDefaults: true, hideInherited: true, hideModifiers: true, hideOverrides: true },
  groupOrder: ["Functions", "Classes", "Constructors", "Properties", "Accessors", "Methods", "*", NOT_EXPORTED],
});
app.renderer.defineTheme("compact", CompactTheme);
groupMissingExports(app.converter);
app.converter.on(Converter.EVENT_RESOLVE_BEGIN, ({ project }) => {
  nameModules(project);
  removeImplicitConstructors(project);
});

const project = await app.convert();
if (project) await app.generateOutputs(project);
if (!project || app.logger.hasErrors()) process.exitCode = 1;
