/** The config's JSON Schema and its reference page, both from the zod schemas and config/keys.yaml. */
import { z } from 'zod';
import { NEEDS_RESTART } from '../../config/restart.ts';
import { configSchema } from '../../config/schema.ts';
import { readSource } from '../../config/source.ts';
import type { ChannelDefinition } from '../../contracts/channel/definition.ts';
import { packageFile } from '../../lib/package.ts';

type Node = z.core.JSONSchema.JSONSchema;

interface ConfigKey {
  types: Set<string>;
  /** By platform, where they differ. */
  defaults: Map<string, string>;
  platforms: Set<string>;
  meaning: string | undefined;
}

const VARIABLE: Node = { type: 'string', pattern: '^\\$' };
const PLATFORM = 'channels.PLATFORM';

const childrenOf = (node: Node): Node[] =>
  [node.items, node.additionalProperties, ...(node.anyOf ?? [])].filter(
    (child): child is Node => typeof child === 'object' && !Array.isArray(child),
  );

/** Platforms, accounts, servers and channels repeat their keys, and each set is described once. */
function sectionBelow(section: string, key: string): string {
  if (section === 'top') return key;
  if (section === 'channels' && key !== 'modelByChannel') return PLATFORM;
  if (section === PLATFORM && key === 'accounts') return PLATFORM;
  if (section.startsWith(PLATFORM) && ['channels', 'guilds'].includes(key)) return `${PLATFORM}.channels`;
  if (section === 'gate.rules' && key === 'unless') return 'gate.rules.when';
  if (section === 'triggers' && ['when', 'unless'].includes(key)) return 'gate.rules.when.args';
  return `${section}.${key === 'toolsBySender' ? 'tools' : key}`;
}

function typesOf(node: Node): string[] {
  if (node.anyOf) return node.anyOf.flatMap(typesOf);
  if (node.enum) return node.enum.map((value) => `\`${value}\``);
  if (node.type === 'string')
    return [node.path ? 'path' : node.secret ? 'secret' : node.pattern?.includes('ms|s|m') ? 'duration' : 'text'];
  const names: Record<string, string> = {
    array: 'list',
    object: node.properties ? 'section' : 'map',
    integer: 'number',
    boolean: 'true or false',
  };
  return [names[String(node.type)] ?? String(node.type ?? 'any')];
}

/** A file is read more kindly than zod alone would read it, and an editor must not object to what works. */
function loosened(node: Node): Node {
  const { path: _, secret: __, inParts, mayBeSecret, description, default: usual, ...rest } = node;
  const own: Node = { ...rest };
  if (own.properties) {
    own.properties = Object.fromEntries(
      Object.entries(own.properties).map(([key, child]) => [key, loosened(child as Node)]),
    );
    own.patternProperties = { _: {} };
  }
  if (typeof own.additionalProperties === 'object') own.additionalProperties = loosened(own.additionalProperties);
  if (own.anyOf) own.anyOf = own.anyOf.map(loosened);
  const item = typeof own.items === 'object' && !Array.isArray(own.items) ? loosened(own.items) : undefined;
  if (item) own.items = item;
  const isPlainText = own.type === 'string' && !own.pattern && !own.enum && !own.format;
  // A pattern of ours may ignore case, or use Unicode classes, and JSON Schema can say neither.
  if (own.pattern && /\\p\{|^\^#|\[a-z\]\+:\[\^/.test(own.pattern)) delete own.pattern;
  const others: Node[] = item
    ? [item]
    : isPlainText
      ? [{ type: ['number', 'boolean'] } as unknown as Node]
      : own.type === 'object'
        ? [{ type: 'null' }]
        : own.type
          ? [VARIABLE]
          : [];
  return { description, default: usual, ...(others.length > 0 ? { anyOf: [own, ...others] } : own) };
}

export function describeConfig(definitions: ChannelDefinition[]) {
  const meanings = z
    .record(z.string(), z.record(z.string(), z.string()))
    .parse(readSource(packageFile('config', 'keys.yaml')).data);
  const platforms = definitions.filter(({ serves }) => !serves).map(({ platform }) => platform);
  const root: Node = z.toJSONSchema(configSchema(definitions), {
    io: 'input',
    unrepresentable: 'any',
    target: 'draft-7',
  });
  const sections = new Map<string, Map<string, ConfigKey>>();

  function walk(node: Node, section: string, platform: string): void {
    for (const child of childrenOf(node)) walk(child, section, platform);
    for (const [name, child] of Object.entries(node.properties ?? {}) as [string, Node][]) {
      const isPlatform = /^channels(?:\.modelByChannel)?$/.test(section) && platforms.includes(name);
      const meaning = meanings[section]?.[name] ?? meanings.shared?.[name];
      child.description = meaning;
      if (!isPlatform) {
        const keys = sections.get(section) ?? new Map<string, ConfigKey>();
        const key = keys.get(name) ?? { types: new Set(), defaults: new Map(), platforms: new Set(), meaning };
        sections.set(section, keys.set(name, key));
        for (const type of typesOf(child)) key.types.add(type);
        key.platforms.add(platform);
        const usual = JSON.stringify(child.default);
        if (usual && !['{}', '[]', '""'].includes(usual)) key.defaults.set(platform, usual.replace(/^"(.*)"$/, '$1'));
      }
      walk(child, sectionBelow(section, name), isPlatform ? name : platform);
    }
  }
  walk(root, 'top', '');

  function rowOf(section: string, name: string, { types, defaults, platforms: on, meaning }: ConfigKey): string {
    const values = new Set(defaults.values());
    const usual =
      values.size > 1
        ? [...defaults].map(([platform, value]) => `${platform}: \`${value}\``)
        : [...values].map((value) => `\`${value}\``);
    const only = section === PLATFORM && on.size < platforms.length ? ` (${[...on].join(', ')})` : '';
    const restart = NEEDS_RESTART.includes(section === 'top' ? name : `${section}.${name}`) ? '. Needs a restart' : '';
    return `| \`${name}\`${only} | ${[...types].join(', ')} | ${usual.join(', ')} | ${meaning?.replaceAll('*', '`*`')}${restart} |`;
  }
  const tables = [...sections].map(([section, keys]) =>
    [
      `## ${section === 'top' ? 'Top level' : `\`${section}\``}`,
      '',
      '| Key | Form | Default | Meaning |',
      '|---|---|---|---|',
      ...[...keys].map(([name, key]) => rowOf(section, name, key)),
    ].join('\n'),
  );
  const intro =
    'Every key, made from the schemas by `npm run reference`. [Configuration](configuration.md) says how the file is read.';
  const { anyOf: [whole] = [] } = loosened({
    ...root,
    properties: { $schema: { type: 'string' }, ...root.properties },
  });
  return {
    schema: { title: 'Countersign config', ...whole },
    page: `# Config reference\n\n${[intro, ...tables].join('\n\n')}\n`,
    undescribed: [...sections].flatMap(([section, keys]) =>
      [...keys].flatMap(([name, { meaning }]) => (meaning ? [] : `${section}.${name}`)),
    ),
  };
}
