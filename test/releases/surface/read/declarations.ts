import { type Node, SyntaxKind } from "typescript/ast";
import { type Checker, SymbolFlags, type Symbol as TypeSymbol } from "typescript/sync";
import { withProgram } from "../compiler.js";
import type { BuiltPackage } from "./package.js";

const DECLARED_AT_TOP =
  SymbolFlags.Class |
  SymbolFlags.Interface |
  SymbolFlags.TypeAlias |
  SymbolFlags.Enum |
  SymbolFlags.Function |
  SymbolFlags.BlockScopedVariable;

/**
 * Every public declaration in one file, without comments or paths. Each entry point is a namespace. A type that is
 * reachable but not exported is named after the place that first uses it, so renaming it changes nothing here.
 */
export function readDeclarations(built: BuiltPackage): string {
  return rollUp(built).text;
}

/** The declarations that public signatures use and that no entry point exports, by their names in the source. */
export function readUnexported(built: BuiltPackage): string[] {
  return rollUp(built).unexported;
}

function rollUp({ root, entryPoints }: BuiltPackage): { text: string; unexported: string[] } {
  const typed = entryPoints.flatMap(({ name, types }) => (types ? [{ name, types }] : []));
  const files = typed.map(({ types }) => types);
  return withProgram(root, files, (program) => {
    const { checker } = program.getProject();
    const rollup = new Rollup(checker);
    const modules = typed.map(({ name, types }) => {
      const exported = checker.getExportsOfModule(checker.getSymbolOfSourceFile(types) as TypeSymbol);
      return { name, exported: exported.toSorted((a, b) => (a.name < b.name ? -1 : 1)) };
    });
    for (const { exported } of modules) for (const symbol of exported) rollup.addExport(symbol);
    const namespaces = modules.map(({ name, exported }) => {
      const lines = exported.map((symbol) => rollup.printExport(symbol));
      return `export declare namespace ${name.replace(/\W/g, "_")} {\n${lines.join("\n")}\n}`;
    });
    return { text: `${[...namespaces, ...rollup.print()].join("\n\n")}\n`, unexported: rollup.unexported };
  });
}

class Rollup {
  readonly #names = new Map<TypeSymbol, string>();
  readonly #imports = new Set<string>();

  constructor(private readonly checker: Checker) {}

  /** Complete once all has been printed. */
  get unexported(): string[] {
    return [...this.#names].flatMap(([symbol, name]) => (name.startsWith("_") ? symbol.name : []));
  }

  addExport(exported: TypeSymbol): void {
    const symbol = this.#resolve(exported);
    // Of a class's two names, the one that it was declared with.
    if (!this.#names.has(symbol) || (exported.name === symbol.name && !this.#isTaken(symbol.name)))
      this.#names.set(symbol, this.#unique(exported.name));
  }

  printExport(exported: TypeSymbol): string {
    const name = this.#names.get(this.#resolve(exported));
    return `    export { ${name === exported.name ? name : `${name} as ${exported.name}`} };`;
  }

  print(): string[] {
    const declarations: string[] = [];
    // Printing one declaration may add others to the map.
    for (const [symbol, name] of this.#names)
      declarations.push(symbol.declarations.map((it) => this.#printDeclaration(it.resolve() as Node, name)).join("\n"));
    return [...declarations, [...[...this.#imports].sort(), "export {};"].join("\n")];
  }

  #printDeclaration(declaration: Node, name: string): string {
    const statement = declaration.kind === SyntaxKind.VariableDeclaration ? declaration.parent.parent : declaration;
    const source = statement.getSourceFile().text;
    let text = "";
    let copied = statement.getStart();
    const replace = (start: number, end: number, replacement: string) => {
      text += source.slice(copied, start) + replacement;
      copied = end;
    };
    const visit = (node: Node, place: string): void => {
      if (node.kind === SyntaxKind.ImportType && node.qualifier && node.argument.literal.text.startsWith(".")) {
        const reference = this.#nameOf(node.qualifier, place);
        replace(node.getStart(), node.qualifier.end, `${node.isTypeOf ? "typeof " : ""}${reference}`);
        for (const argument of node.typeArguments ?? []) visit(argument, place);
      } else if (node.kind === SyntaxKind.Identifier) {
        replace(node.getStart(), node.end, this.#nameOf(node, place));
      } else {
        const isMember = node.parent === declaration && node.kind !== SyntaxKind.TypeParameter && node.name?.text;
        node.forEachChild((child) => visit(child, isMember ? `${name}_${node.name.text}` : place));
      }
    };
    visit(statement, name);
    replace(statement.end, statement.end, "");
    return text
      .replace(/\/\*\*.*?\*\/\s*/gs, "")
      .replace(/^ *(#private;|private (?!constructor).*)\n/gm, "")
      .replace(/^export /, "");
  }

  #nameOf(identifier: Node, place: string): string {
    const local = this.checker.getSymbolAtLocation(identifier);
    if (!local) return identifier.text;
    const symbol = this.#resolve(local);
    const declaration = symbol.declarations[0];
    if (declaration?.path.includes("/node_modules/")) {
      if (symbol !== local) this.#keepImport(local);
      return identifier.text;
    }
    if (!(symbol.flags & DECLARED_AT_TOP)) return identifier.text;
    if (!this.#names.has(symbol)) this.#names.set(symbol, this.#unique(`_${place.replace(/^_|\W/g, "")}`));
    return this.#names.get(symbol) as string;
  }

  #keepImport(local: TypeSymbol): void {
    const clause = local.declarations[0]?.resolve() as Node;
    let statement = clause;
    while (statement.kind !== SyntaxKind.ImportDeclaration) statement = statement.parent;
    const binding = clause.getText().replace(/^type /, "");
    const bindings = clause.kind === SyntaxKind.ImportSpecifier ? `{ ${binding} }` : binding;
    this.#imports.add(`import type ${bindings} from "${statement.moduleSpecifier.text}";`);
  }

  #resolve(symbol: TypeSymbol): TypeSymbol {
    return symbol.flags & SymbolFlags.Alias ? this.checker.getAliasedSymbol(symbol) : symbol;
  }

  #isTaken(name: string): boolean {
    return [...this.#names.values()].includes(name);
  }

  #unique(name: string): string {
    let candidate = name;
    for (let count = 2; this.#isTaken(candidate); count++) candidate = `${name}_${count}`;
    return candidate;
  }
}
