import { existsSync } from 'node:fs';
import { type AccountConfig, isChat } from '../config/channels.ts';
import { NO_SECRET } from '../config/conform.ts';
import { splitPerson } from '../contracts/people.ts';
import { applyNames } from '../core/accounts/names.ts';
import { typedValue } from '../core/tools/arguments.ts';
import type { Args, Tool } from '../core/tools/tool.ts';
import { explainTrial } from '../features/policy/explain.ts';
import { type TrialRequest, tryCall } from '../features/policy/trial.ts';
import { messageOf, UserError } from '../lib/errors.ts';
import { isRecord, parseJson } from '../lib/json.ts';
import { keyFile } from '../lib/secrets/key-file.ts';
import type { LoadedConfig } from '../server/config/load.ts';
import { warn } from './printable.ts';
import { withIdleEngine } from './setup/idle-engine.ts';

function parseArguments(words: string[], tool: Tool): Args {
  const object = words.length === 1 && parseJson(words[0] ?? '');
  if (isRecord(object)) return object;
  const pairs = words.map((word) => {
    const [, key, value] = /^([\w-]+)=(.*)$/s.exec(word) ?? [];
    if (!key || value === undefined)
      throw new UserError('Give the arguments as key=value, such as command="ls -la", or as one JSON object.');
    return [key, typedValue(tool.inputSchema, key, value)];
  });
  return Object.fromEntries(pairs);
}

const hasTokens = ({ definition, settings }: AccountConfig): boolean =>
  (definition.required?.(settings) ?? Object.keys(definition.tokens)).every(
    (key) => settings[key] && settings[key] !== NO_SECRET,
  );

/** A platform is asked only for names and groups, and only where its tokens are at hand. */
export function explainCall(
  { config, registry }: LoadedConfig,
  name: string,
  words: string[],
  request: TrialRequest,
): Promise<string[]> {
  const { sender, channel } = request;
  const isConcerned = ({ platform }: AccountConfig) => (sender ? splitPerson(sender).platform === platform : channel);
  const accounts = config.accounts.filter((account) => isChat(account) && isConcerned(account) && hasTokens(account));
  // Where there is no database yet, a scratch folder takes the place of the data directory.
  const ownFiles = [...config.ownFiles, config.dataDir];
  // A trial signs and opens nothing, so it does without a key that is not there.
  const secretKey = config.secretKey ?? (existsSync(keyFile(config.dataDir)) ? undefined : NO_SECRET);
  return withIdleEngine({ config: { ...config, ownFiles, secretKey }, registry }, accounts, async (engine) => {
    warn(engine.policyWarnings());
    for (const account of engine.accounts.values()) {
      await Promise.all([applyNames(engine.config, account), engine.groups.load(account)]).catch((error) =>
        warn([engine.masker.mask(`${account.config.id} could not be asked for names and groups: ${messageOf(error)}`)]),
      );
    }
    const trial = await tryCall(engine, name, (tool) => parseArguments(words, tool), request);
    return explainTrial(engine.policy.current, trial).map(([label, text]) => `${`${label}:`.padEnd(12)}${text}`);
  });
}
