import { join } from 'node:path';
import { API, SignatureKind, SymbolFlags } from 'typescript/sync';
import { readManifest } from './deployment.js';

const MAX_DEPTH = 7;
const WRAPPERS = new Set(['Array', 'ReadonlyArray', 'Promise', 'AsyncGenerator', 'AsyncIterable']);

/**
 * What the declarations of the package's exports let a program write. `.name` is a member, `(0)` a first parameter, `()`
 * a result and `=text` a string literal. Unions, arrays and promises are looked through.
 *
 * A type that is exported is listed once, under its own name. With `wanted`, exactly those paths are followed instead, so
 * that it makes no difference how today's types are split up.
 */
export function listExportedTypes(root, wanted) {
  const entries = Object.entries(readManifest(root).exports).filter(([, { types }]) => types);
  const api = new API({ cwd: root });
  try {
    const { checker, program } = openProgram(api, root, entries);
    const exported = entries.flatMap(([entry, { types }]) =>
      checker
        .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(join(root, types))))
        .flatMap((symbol) => describeExport(checker, `${entry} ${symbol.name}`, symbol)),
    );
    const isExported = new Set(exported.map(({ type }) => type.id));
    const listed = wanted && new Set(wanted);
    const names = new Set();
    const visit = (path, type, above) => {
      if (listed && !listed.has(path)) return;
      names.add(path);
      if (above.length === MAX_DEPTH || (!listed && above.includes(type.id))) return;
      const skips = (part) => !listed && isExported.has(part.id) && (above.length > 0 || part !== type);
      for (const [step, next] of listSteps(checker, type, skips)) visit(path + step, next, [...above, type.id]);
    };
    for (const { path, type } of exported) visit(path, type, []);
    return [...names];
  } finally {
    api.close();
  }
}

function openProgram(api, root, entries) {
  const { options } = api.parseConfigFile(join(root, 'tsconfig.json'));
  const files = entries.map(([, { types }]) => join(root, types));
  return api.createProgram(files, options).getProject();
}

function describeExport(checker, path, exported) {
  const symbol = exported.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
  return [
    ...(symbol.flags & SymbolFlags.Type ? [{ path, type: checker.getDeclaredTypeOfSymbol(symbol) }] : []),
    ...(symbol.flags & SymbolFlags.Value ? [{ path, type: checker.getTypeOfSymbol(symbol) }] : []),
  ];
}

const isForeign = (symbol) => symbol?.declarations.some(({ path }) => path.includes('/node_modules/'));
const isPrivate = (symbol) =>
  symbol.name.startsWith('#') || /^private\b/.test(symbol.declarations[0]?.resolve().getText());

function listSteps(checker, type, skips) {
  const inside = (types) => types.flatMap((part) => listSteps(checker, part, skips));
  if (skips(type)) return [];
  if (type.isStringLiteralType()) return [[`=${type.value}`, checker.getNeverType()]];
  if (type.isUnionType() || type.isIntersectionType()) return inside(type.getTypes());
  if (!type.isObjectType() || type.isTupleType()) return [];
  const symbol = type.getSymbol();
  if (WRAPPERS.has(symbol?.name)) return inside(checker.getTypeArguments(type).slice(0, 1));
  // A mapped type of a library, such as Pick or zod's output, has our own members.
  if (isForeign(symbol) && !type.isMappedType()) return [];
  const signatures = [SignatureKind.Call, SignatureKind.Construct].flatMap((kind) =>
    checker.getSignaturesOfType(type, kind),
  );
  return [
    ...checker
      .getPropertiesOfType(type)
      .filter((member) => /^\w+$/.test(member.name) && member.name !== 'prototype' && !isForeign(member))
      .filter((member) => !isPrivate(member))
      .map((member) => [`.${member.name}`, checker.getTypeOfSymbol(member)]),
    ...signatures.flatMap((signature) => [
      ...signature.getParameters().map((parameter, index) => [`(${index})`, checker.getTypeOfSymbol(parameter)]),
      ['()', checker.getReturnTypeOfSignature(signature)],
    ]),
  ];
}
