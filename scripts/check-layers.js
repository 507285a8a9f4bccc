// Checks every import of the source against the table in layers.js. Usage: node scripts/check-layers.js [ROOT]
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { parseSync, Visitor } from "oxc-parser";
import { LAYERS } from "./layers.js";

const root = process.argv[2] ?? join(import.meta.dirname, "..");
const read = (file) => readFileSync(join(root, file), "utf8");

function sourceFiles() {
  const folders = new Set(LAYERS.map(({ path }) => path.split("/")[0]));
  return [...folders]
    .flatMap((folder) =>
      readdirSync(join(root, folder), { recursive: true }).map((name) => `${folder}/${name.replaceAll("\\", "/")}`),
    )
    .filter((file) => /\.[cm]?[jt]sx?$/.test(file));
}

/** Static, dynamic and type imports, re-exports and calls of `require`. */
function importsOf(file) {
  const text = read(file);
  const imports = [];
  const add = (source, isType) => {
    const specifier = source?.quasis?.length === 1 ? source.quasis[0].value.cooked : source?.value;
    if (typeof specifier !== "string") return;
    imports.push({ specifier, isType, line: text.slice(0, source.start).split("\n").length });
  };
  new Visitor({
    ImportDeclaration: (node) => add(node.source, node.importKind === "type"),
    ExportNamedDeclaration: (node) => add(node.source, node.exportKind === "type"),
    ExportAllDeclaration: (node) => add(node.source, node.exportKind === "type"),
    ImportExpression: (node) => add(node.source, false),
    TSImportType: (node) => add(node.source, true),
    CallExpression: (node) => node.callee.name === "require" && add(node.arguments[0], false),
  }).visit(parseSync(file, text).program);
  return imports;
}

function matches(patterns, name) {
  return patterns?.some((pattern) =>
    pattern.endsWith("*") ? name.startsWith(pattern.slice(0, -1)) : name === pattern,
  );
}

/** The table has a nested folder before the one around it, so the first that fits is the closest. */
function layerOf(file) {
  return LAYERS.find(({ path }) => file.startsWith(`${path}/`) || file.replace(/\.js$/, ".ts") === path);
}

function faultOf(file, layer, { specifier, isType }) {
  if (!specifier.startsWith(".")) {
    const name = specifier.split("/", specifier.startsWith("@") ? 2 : 1).join("/");
    return matches(layer.packages, name) ? undefined : `${layer.path} may not import the package ${name}`;
  }
  const target = layerOf(posix.join(posix.dirname(file), specifier));
  if (!target) return `${specifier} is in no layer`;
  if (target === layer) return undefined;
  if (matches(layer.typesFrom, target.path)) {
    return isType ? undefined : `${layer.path} may import only types from ${target.path}`;
  }
  const isAllowed = LAYERS.indexOf(target) < LAYERS.indexOf(layer) && !matches(layer.except, target.path);
  return isAllowed ? undefined : `${layer.path} may not import ${target.path}`;
}

function faultsIn(file) {
  const layer = layerOf(file);
  if (!layer) return [`${file}: it is in no layer`];
  return importsOf(file).flatMap((found) => {
    const fault = faultOf(file, layer, found);
    return fault ? `${file}:${found.line}: ${fault}` : [];
  });
}

function undescribedFolders() {
  return LAYERS.filter(({ entry }) => entry)
    .map(({ path, entry }) => `${path}/${entry}`)
    .filter((file) => !existsSync(join(root, file)) || !read(file).startsWith("// "))
    .map((file) => `${file}: it must begin with a comment that says what its folder is for`);
}

const faults = [...sourceFiles().flatMap(faultsIn), ...undescribedFolders()];
if (faults.length > 0) {
  console.error(`${faults.join("\n")}\nThe rules are in scripts/layers.js.`);
  process.exitCode = 1;
}
