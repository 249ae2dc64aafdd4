import { CAPABILITIES } from '../contracts/levels.ts';
import { matchesGlob } from '../lib/glob.ts';
import { didYouMean } from '../lib/suggest.ts';
import type { Config } from './config.ts';
import type { Problem } from './conform.ts';
import type { Levels } from './presets.ts';
import type { KeyPath } from './source.ts';
import { mayNameToolOf } from './toolbelt.ts';

const capabilitiesOf = ({ connections, catalog }: Config): string[] => [
  ...CAPABILITIES,
  ...Object.keys(connections),
  ...catalog.plugins,
  ...catalog.tools,
];

export const isCapability = (config: Config, key: string): boolean =>
  capabilitiesOf(config).includes(key) ||
  (!key.includes('*') && Object.keys(config.connections).some((id) => key.startsWith(`${id}_`)));

export function* unknownCapabilities(config: Config, { capabilities = {} }: Levels, at: KeyPath): Iterable<Problem> {
  for (const key of Object.keys(capabilities)) {
    if (isCapability(config, key)) continue;
    const fix =
      didYouMean(key, capabilitiesOf(config)) || ` Use ${CAPABILITIES.join(', ')}, a connection's id or a tool's name.`;
    yield { path: [...at, 'capabilities', key], message: `is not a capability.${fix}` };
  }
}

/** A connection's tools are known only once it runs, so any name that starts like one passes. */
export function* unknownTools(
  { catalog }: Config,
  patterns: string[],
  path: KeyPath,
  connections: string[] = [],
): Iterable<Problem> {
  const names = catalog.grantableTools;
  for (const pattern of patterns) {
    if (names.some((name) => matchesGlob(pattern, name)) || connections.some((id) => mayNameToolOf(id, pattern)))
      continue;
    const fix = didYouMean(pattern, names) || ` The tools are: ${names.join(', ')}.`;
    yield { path, message: `names "${pattern}", which is not a tool.${fix}` };
  }
}
