// Assignability alone would miss much of what breaks a program: an option that is gone, a method that accepts less,
// one overload among several. It would also take two copies of a generic conditional type for strangers. So the two
// types are walked side by side, and the compiler decides where they have no parts left.
import { ModifierFlags } from "typescript/ast";
import {
  type Checker,
  ElementFlags,
  type Signature,
  SymbolFlags,
  type Type,
  TypeFlags,
  type Symbol as TypeSymbol,
} from "typescript/sync";

/** A value flows `in` from the user's program, or `out` to it. What flows in may widen, and what flows out may narrow. */
export type Flow = "in" | "out";
type Breaks = Iterable<string>;

/** Stands for the place in a result that is kept, since the same two types may meet in another. */
const ANYWHERE = "\0";

const opposite = (flow: Flow): Flow => (flow === "in" ? "out" : "in");
const isEmpty = (breaks: Breaks) => [...breaks].length === 0;
const isOptional = (symbol: TypeSymbol) => Boolean(symbol.flags & SymbolFlags.Optional);
const isOurs = (symbol?: TypeSymbol) => symbol?.declarations[0]?.path.includes("/node_modules/") === false;
/** The name of a member such as `[Symbol.iterator]` ends in a number that is the compiler's own. */
const nameOf = (member: TypeSymbol) => member.name.replace(/^__(@.*)@\d+$/, "$1");

export class TypeComparer {
  readonly #results = new Map<string, string[]>();
  readonly #flows = new Map<TypeSymbol | undefined, Set<Flow>>();
  readonly #typeParameters = new Map<Type, Type>();

  constructor(private readonly checker: Checker) {}

  /** Both ways, for a type that no signature has used. */
  flowsOf(symbol: TypeSymbol): Flow[] {
    return [...(this.#flows.get(symbol) ?? (["in", "out"] as const))];
  }

  compareDeclared(released: TypeSymbol, current: TypeSymbol, flow: Flow, at: string): string[] {
    // It only says what may be passed. A definition carries it in `given`, which never has a value.
    if (released.name === "Sendable" && flow === "out") return this.compareDeclared(released, current, "in", at);
    this.#noteFlow(released, flow);
    // Only we make instances of our classes, so they may gain members even where they are passed in.
    const way = released.flags & SymbolFlags.Class ? "out" : flow;
    return this.#once(`declared ${released.id} ${current.id} ${way}`, at, function* (at) {
      const [before, now] = [released, current].map((symbol) => this.checker.getDeclaredTypeOfSymbol(symbol));
      yield* this.#inTypeParameters(this.#typeParametersOf(released), this.#typeParametersOf(current), at);
      if (released.flags & SymbolFlags.Class) yield* this.#inBaseClass(before, now, at);
      const hasMembers = before.isClassOrInterface() && now.isClassOrInterface();
      yield* hasMembers ? this.#inMembers(before, now, way, at) : this.#inParts(before, now, way, at);
    });
  }

  compare(released: Type, current: Type, flow: Flow, at: string): string[] {
    if (released === current) return [];
    return this.#once(`${released.id} ${current.id} ${flow}`, at, function* (at) {
      this.#noteFlow(released.getAliasSymbol(), flow);
      const [before, now] = [released, current].map((type) => this.#asReference(type));
      if (!before || !now || (before.symbol !== now.symbol && !(isOurs(before.symbol) && isOurs(now.symbol))))
        return yield* this.#inParts(released, current, flow, at);
      if (before.symbol !== now.symbol)
        yield* this.compareDeclared(before.symbol, now.symbol, flow, before.symbol.name);
      const parameters = before.symbol.declarations[0]?.resolve()?.typeParameters;
      for (const [index, argument] of before.arguments.slice(0, parameters?.length ?? 0).entries()) {
        const way = parameters[index].modifierFlags & ModifierFlags.In ? opposite(flow) : flow;
        yield* this.compare(argument, now.arguments[index] ?? this.checker.getNeverType(), way, at);
      }
    });
  }

  /** Types refer to themselves, so a pair that is met again while it is being compared is taken to fit. */
  #once(key: string, at: string, find: (this: TypeComparer, at: string) => Breaks): string[] {
    if (!this.#results.has(key)) {
      this.#results.set(key, []);
      this.#results.set(key, [...find.call(this, ANYWHERE)]);
    }
    return (this.#results.get(key) as string[]).map((text) => text.replace(ANYWHERE, at));
  }

  #noteFlow(symbol: TypeSymbol | undefined, flow: Flow): void {
    this.#flows.set(symbol, (this.#flows.get(symbol) ?? new Set<Flow>()).add(flow));
  }

  /** A class, an interface or a computed type, with its arguments. Expanding these could go on without end. */
  #asReference(type: Type) {
    if (type.isConditionalType() || this.#isGenericMapped(type)) {
      const symbol = type.getAliasSymbol();
      return symbol && { symbol, arguments: type.getAliasTypeArguments() };
    }
    if (this.checker.isTupleType(type) || !(type.isTypeReference() || type.isClassOrInterface())) return undefined;
    const symbol = type.getSymbol();
    return symbol && { symbol, arguments: type.isTypeReference() ? this.checker.getTypeArguments(type) : [] };
  }

  #isGenericMapped(type: Type): boolean {
    if (!type.isMappedType()) return false;
    return membersOf(type.getConstraintType()).some((key) => key.flags & TypeFlags.Instantiable);
  }

  *#inParts(released: Type, current: Type, flow: Flow, at: string): Breaks {
    const both = (test: (type: Type) => unknown) => test(released) && test(current);
    const parts = (read: (type: Type) => Type | undefined, ways = [flow]) =>
      ways.flatMap((way) => {
        const [before, now] = [released, current].map((type) => read(type) ?? this.checker.getNeverType());
        return this.compare(before, now, way, at);
      });
    const [narrow, wide] = flow === "in" ? [released, current] : [current, released];
    const changed = () => `${at} was ${this.#show(released)}, is now ${this.#show(current)}`;

    if (wide.flags & TypeFlags.Any && flow === "out" && !(narrow.flags & TypeFlags.Any)) yield changed();
    else if (wide.flags & TypeFlags.AnyOrUnknown) return;
    else if (narrow.flags & TypeFlags.Any) yield changed();
    else if (this.#fitsEitherWay(released, current, flow, at)) return;
    else if (released.isUnionType() || current.isUnionType()) yield* this.#inUnion(released, current, flow, at);
    else if (both((type) => type.isTypeParameter())) {
      const paired = this.#typeParameters.get(released);
      if (paired !== current && released.getSymbol()?.name !== current.getSymbol()?.name) yield changed();
    } else if (both((type) => type.flags & TypeFlags.EnumLiteral)) {
      if (released.value !== current.value || released.getSymbol().name !== current.getSymbol().name) yield changed();
    } else if (both((type) => type.isConditionalType())) {
      yield* parts((type) => type.getCheckType(), ["in", "out"]);
      yield* parts((type) => type.getExtendsType(), ["in", "out"]);
      // Once for each place in the source, or a recursive one would be unrolled to its full depth.
      const places = [released, current].map((type) => type.getRoot().node.index);
      yield* this.#once(`branches ${places} ${flow}`, at, () => [
        ...parts((type) => type.getTrueType()),
        ...parts((type) => type.getFalseType()),
      ]);
    } else if (both((type) => this.#isGenericMapped(type))) {
      const [before, now] = [released, current].map((type) => type.getSymbol().declarations[0].resolve().questionToken);
      if (before?.kind !== now?.kind) yield changed();
      yield* parts((type) => type.getConstraintType());
      yield* parts((type) => type.getNameType());
      yield* parts((type) => type.getTemplateType());
    } else if (both((type) => type.isIndexedAccessType())) {
      yield* parts((type) => type.getObjectType());
      yield* parts((type) => type.getIndexType());
    } else if (both((type) => type.isIndexType())) yield* parts((type) => type.getTarget());
    else if (both((type) => type.isSubstitutionType())) yield* parts((type) => type.getBaseType());
    else if (both((type) => this.checker.isTupleType(type))) {
      yield* this.#inList(this.#elementsOf(released), this.#elementsOf(current), flow, `${at} item`);
    } else if (both((type) => this.checker.isArrayType(type))) {
      if (wide.getSymbol().name === "Array" && narrow.getSymbol().name !== "Array") yield changed();
      yield* parts((type) => this.checker.getTypeArguments(type)[0]);
    } else if (both((type) => this.#hasOwnMembers(type))) yield* this.#inMembers(released, current, flow, at);
    else if (both((type) => type.isIntersectionType()) || both((type) => type.isTemplateLiteralType())) {
      if (released.getTypes().length !== current.getTypes().length || `${released.texts}` !== `${current.texts}`)
        yield changed();
      else for (const index of released.getTypes().keys()) yield* parts((type) => type.getTypes()[index]);
    } else if (!this.checker.isTypeAssignableTo(narrow, wide)) yield changed();
  }

  /** A new condition breaks nothing if both of its branches fit. Nor does adding a part to a type that flows out. */
  #fitsEitherWay(released: Type, current: Type, flow: Flow, at: string): boolean {
    const fits = (type: Type) => isEmpty(this.compare(released, type, flow, at));
    if (current.isIntersectionType())
      return flow === "out" && !released.isIntersectionType() && current.getTypes().some(fits);
    const isNewCondition = current.isConditionalType() && !current.getAliasSymbol();
    return isNewCondition && fits(current.getTrueType()) && fits(current.getFalseType());
  }

  #hasOwnMembers(type: Type): boolean {
    if (type.isIntersectionType()) return type.getTypes().every((part) => this.#hasOwnMembers(part));
    if (type.isMappedType()) return !this.#isGenericMapped(type);
    return type.isTypeReference() || type.isClassOrInterface() ? isOurs(type.getSymbol()) : type.isObjectType();
  }

  *#inUnion(released: Type, current: Type, flow: Flow, at: string): Breaks {
    const [before, now] = [membersOf(released), membersOf(current)];
    const fits = (old: Type, member: Type) => isEmpty(this.compare(old, member, flow, at));
    // The likeliest is tried first, since each wrong pair takes long to rule out.
    const matches = before.map((old, index) =>
      now.includes(old) ? old : [...now.slice(index), ...now.slice(0, index)].find((member) => fits(old, member)),
    );
    const lost = before.filter((_, index) => !matches[index]);
    const gained = now.filter((member) => !matches.includes(member) && !before.some((old) => fits(old, member)));
    // One member has changed, and saying how is of more use.
    if (lost.length === 1 && gained.length === 1 && kindOf(lost[0]) === "object" && kindOf(gained[0]) === "object")
      return yield* this.compare(lost[0], gained[0], flow, at);

    const gone = lost.filter((old) => flow === "in" || !(old.flags & TypeFlags.Nullable));
    if (gone.length > 0) yield `${at} has lost ${gone.map((old) => this.#show(old)).join(" | ")}`;
    if (flow === "in") return;
    // A list of codes, of spellings or of kinds of event may grow.
    const isListed = (member: Type) =>
      kindOf(member) && before.filter((old) => kindOf(old) === kindOf(member)).length > 1;
    for (const member of gained) if (!isListed(member)) yield `${at} may now be ${this.#show(member)}`;
  }

  *#inMembers(released: Type, current: Type, flow: Flow, at: string): Breaks {
    const [before, now] = [released, current].map(
      (type) => new Map(type.getProperties().map((member) => [nameOf(member), member])),
    );
    for (const [name, old] of before) {
      const [member, here] = [now.get(name), `${at}.${name}`];
      if (!member) {
        yield `${here} was removed`;
        continue;
      }
      if (old === member || old.flags & SymbolFlags.Prototype) continue;
      if (flow === "out" && isOptional(member) && !isOptional(old)) yield `${here} is now optional`;
      if (flow === "out" && this.checker.isReadonlySymbol(member) && !this.checker.isReadonlySymbol(old))
        yield `${here} is now readonly`;
      if (isHidden(member) && !isHidden(old)) yield `${here} is no longer public`;
      yield* this.compare(this.checker.getTypeOfSymbol(old), this.checker.getTypeOfSymbol(member), flow, here);
    }
    for (const [name, member] of now) {
      const old = before.get(name);
      if (flow === "in" && !isOptional(member) && (!old || isOptional(old))) yield `${at}.${name} is now required`;
    }
    for (const { keyType, valueType } of released.getIndexInfos()) {
      const index = current.getIndexInfos().find((info) => info.keyType === keyType);
      yield* index ? this.compare(valueType, index.valueType, flow, `${at}[]`) : [`${at} has lost its index signature`];
    }
    yield* this.#inOverloads(released.getCallSignatures(), current.getCallSignatures(), flow, `${at}()`);
    yield* this.#inOverloads(released.getConstructSignatures(), current.getConstructSignatures(), flow, `new ${at}()`);
  }

  *#inBaseClass(released: Type, current: Type, at: string): Breaks {
    const ancestorsOf = (type: Type): string[] =>
      (type.getBaseTypes() ?? []).flatMap((base) => [base.getSymbol()?.name ?? "", ...ancestorsOf(base)]);
    // A name with an underscore is not exported, so no program can test for it.
    for (const name of ancestorsOf(released))
      if (!name.startsWith("_") && !ancestorsOf(current).includes(name)) yield `${at} no longer extends ${name}`;
  }

  *#inOverloads(released: readonly Signature[], current: readonly Signature[], flow: Flow, at: string): Breaks {
    for (const [index, old] of released.entries()) {
      const breaksIn = (signature: Signature) => [...this.#inSignature(old, signature, flow, at)];
      const breaks = current[index] ? breaksIn(current[index]) : [`${at} has lost an overload`];
      if (breaks.length > 0 && !current.some((signature) => isEmpty(breaksIn(signature)))) yield* breaks;
    }
  }

  *#inSignature(released: Signature, current: Signature, flow: Flow, at: string): Breaks {
    const [before, now] = [released, current].map((signature) => signature.declaration?.resolve());
    if (now?.modifierFlags & ~(before?.modifierFlags ?? 0) & ModifierFlags.NonPublicAccessibilityModifier)
      yield `${at} is no longer public`;
    if (current.isAbstract && !released.isAbstract) yield `${at} is now abstract`;
    yield* this.#inTypeParameters(released.getTypeParameters(), current.getTypeParameters(), at);
    yield* this.#inList(this.#parametersOf(released), this.#parametersOf(current), opposite(flow), `${at} argument`);
    const result = released.getReturnType();
    if (flow === "out" && result.flags & TypeFlags.Void) return;
    yield* this.compare(result, current.getReturnType(), flow, `${at} result`);
  }

  *#inTypeParameters(released: readonly Type[], current: readonly Type[], at: string): Breaks {
    if (current.length < released.length) return yield `${at} has lost a type parameter`;
    for (const [index, old] of released.entries()) this.#typeParameters.set(old, current[index]);
    for (const [index, parameter] of current.entries()) {
      const [old, here] = [released[index], `${at} type parameter ${index + 1}`];
      const [before, now] = [old?.getDefault(), parameter.getDefault()];
      if (!now && (before || !old)) yield `${here} is now required`;
      if (before && now) yield* this.compare(before, now, "out", `${here}'s default`);
      const bounds = [old, parameter].map((type) => type?.getConstraint() ?? this.checker.getUnknownType());
      if (old) yield* this.compare(bounds[0], bounds[1], "in", here);
    }
  }

  /** The parameters of a signature, or the elements of a tuple. */
  *#inList(released: Item[], current: Item[], flow: Flow, at: string): Breaks {
    for (let index = 0; index < Math.max(released.length, current.length); index++) {
      const [old, item, here] = [released[index], current[index], `${at} ${index + 1}`];
      if (!item) yield `${here} was removed`;
      else if (old && old.isRest !== item.isRest) yield `${here} ${item.isRest ? "is now" : "is no longer"} a rest`;
      else if (flow === "in" && item.isRequired && !old?.isRequired) yield `${here} is now required`;
      else if (old) yield* this.compare(old.type, item.type, flow, here);
    }
  }

  #parametersOf(signature: Signature): Item[] {
    return signature.getParameters().map((parameter) => {
      const { dotDotDotToken, questionToken } = parameter.valueDeclaration?.resolve() ?? {};
      const type = this.checker.getTypeOfSymbol(parameter);
      return { type, isRest: Boolean(dotDotDotToken), isRequired: !dotDotDotToken && !questionToken };
    });
  }

  #elementsOf(tuple: Type): Item[] {
    const types = this.checker.getTypeArguments(tuple);
    return tuple.getTarget().elementFlags.map((flags, index) => ({
      type: types[index],
      isRest: Boolean(flags & ElementFlags.Variable),
      isRequired: Boolean(flags & ElementFlags.Required),
    }));
  }

  #typeParametersOf(symbol: TypeSymbol): Type[] {
    const declared = symbol.declarations[0]?.resolve()?.typeParameters ?? [];
    return declared.map((parameter) => this.checker.getTypeAtLocation(parameter));
  }

  #show(type: Type): string {
    return this.checker.typeToString(type);
  }
}

interface Item {
  type: Type;
  isRest: boolean;
  isRequired: boolean;
}

function membersOf(type: Type): readonly Type[] {
  return type.isUnionType() ? type.getTypes() : [type];
}

function kindOf(type: Type) {
  if (type.flags & (TypeFlags.StringLiteral | TypeFlags.NumberLiteral | TypeFlags.TemplateLiteral)) return "literal";
  return type.isObjectType() || type.isIntersectionType() ? "object" : undefined;
}

function isHidden(member: TypeSymbol): boolean {
  return Boolean(member.valueDeclaration?.resolve()?.modifierFlags & ModifierFlags.NonPublicAccessibilityModifier);
}
