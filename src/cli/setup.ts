import { type Command, Option } from 'commander';
import { CHANNELS } from '../../channels/index.ts';
import { isChat } from '../config/channels.ts';
import { person as personSchema } from '../config/fields.ts';
import { Registry } from '../features/plugins/registry.ts';
import { parseDuration } from '../lib/duration.ts';
import { UserError } from '../lib/errors.ts';
import { alignColumns, plural } from '../lib/text.ts';
import { registerBuiltIns, type ServerRegistry } from '../server/built-in/register.ts';
import { collect } from './options.ts';
import { printable } from './printable.ts';
import type { ReadConfig } from './read-config.ts';
import { POLICIES, platformFlag } from './setup/answers.ts';
import { type Finding, setUpFailures } from './setup/finding.ts';
import type { AccessQuery } from './setup/why.ts';

const DEFAULT_WAIT = '2m';

/** A bare number is seconds. */
function parseWait(typed: string): number {
  const ms = parseDuration(/^\d+$/.test(typed) ? `${typed}s` : typed);
  if (!(ms > 0)) throw new UserError('--wait takes a duration, such as 30s or 5m.');
  return ms;
}

function addInit(program: Command): void {
  const offered = CHANNELS.filter(({ setup, operator }) => setup || operator).map(({ platform }) => platform);
  const command = program
    .command('init')
    .description('write a config and a .env file, by asking or from flags')
    .option('--platform <name>', `${offered.join(', ')}; may be repeated`, collect)
    .option('--model <provider/model>')
    .option('--model-key <key>', "default: the provider's usual variable")
    .option('--model-url <url>', 'for an OpenAI-compatible server, or a proxy')
    .addOption(new Option('--preset <name>', 'what the agent may do (default: coder)').choices(Object.keys(POLICIES)))
    .option('--admin <person>', 'such as slack:U012AB3CD; may be repeated', collect)
    .option('--repo <url>', 'a repository to work on: an address, a path, or OWNER/NAME on GitHub')
    .option('--repo-token <token>', 'default: GH_TOKEN for GitHub, else GIT_TOKEN')
    .option('--repo-api-url <url>', 'for GitHub Enterprise Server')
    .option('--repo-setup <command>', 'prepares each checkout, such as "npm ci"')
    .option('--allow-host <host>', 'one that commands may reach; may be repeated', collect)
    .option('-y, --yes', 'ask nothing, even in a terminal')
    .option('--force', 'replace what is there')
    .option('--no-check', 'take tokens and keys without trying them');
  for (const { platform, setup, tokens } of CHANNELS) {
    for (const key of Object.keys(setup?.tokens ?? {}))
      command.option(`${platformFlag(platform, key)} <token>`, `default: ${tokens[key]}`);
    if (setup) command.option(`${platformFlag(platform, 'apiUrl')} <url>`, "if it is not the platform's usual address");
  }
  command.action(async () => {
    const options = command.optsWithGlobals();
    const platformValue = (platform: string, key: string) =>
      options[new Option(platformFlag(platform, key)).attributeName()];
    // No config is read, since the one that is there may be the very thing that is broken.
    const registry: ServerRegistry = new Registry();
    registerBuiltIns(registry, []);
    await (await import('./setup/init.ts')).init(registry, { check: options.check, ...options, platformValue });
  });
}

async function diagnose(readConfig: ReadConfig): Promise<Finding[]> {
  const [{ withIdleEngine }, { runChecks }] = await Promise.all([
    import('./setup/idle-engine.ts'),
    import('./setup/doctor.ts'),
  ]);
  try {
    return await withIdleEngine(readConfig(), [], async (engine, hasData) =>
      (await runChecks(engine, hasData)).map((found) => ({ ...found, text: engine.masker.mask(found.text) })),
    );
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return setUpFailures(error);
  }
}

export function addSetupCommands(program: Command, readConfig: ReadConfig): void {
  addInit(program);

  program
    .command('doctor')
    .description('check tokens, models, connections, the sandbox and the data, and name risky settings')
    .option('--live <channel>', "also post there and use the models' tools: an id, '#name' or slack:channel:C0123")
    .option('--wait <duration>', `how long --live waits for your click (default: ${DEFAULT_WAIT})`)
    .option('--json', 'print JSON')
    .action(async ({ json, live, wait }: { json?: boolean; live?: string; wait?: string }) => {
      if (wait !== undefined && live === undefined) throw new UserError('--wait goes with --live.');
      const waitMs = parseWait(wait ?? DEFAULT_WAIT);
      const findings =
        live === undefined
          ? await diagnose(readConfig)
          : await (await import('./setup/live/live.ts')).diagnoseLive(readConfig, live, waitMs);
      const count = (wanted: Finding['level']) => findings.filter(({ level }) => level === wanted).length;
      const isRepeat = (fix: string, index: number) => findings.slice(0, index).findLast((one) => one.fix)?.fix === fix;
      const rows = findings.flatMap(({ level, topic, text, fix }, index) => [
        [level, topic, text],
        ...(fix ? [['', '', `Fix: ${isRepeat(fix, index) ? 'The same as the last.' : fix}`]] : []),
      ]);
      console.log(
        json
          ? JSON.stringify(findings, null, 2)
          : printable(
              `${alignColumns(rows)}\n\n${plural(count('FAIL'), 'failure')}, ${plural(count('warn'), 'warning')}.`,
            ),
      );
      if (count('FAIL') > 0) process.exitCode = 1;
    });

  program
    .command('why')
    .description('say whether a person is answered in a channel, and with which agent, model and tools')
    .argument('<person>', 'such as slack:U012AB3CD')
    .argument('[channel]', 'an id, #name or dm', 'dm')
    .option('--thread <id>')
    .option('--account <id>', 'where the platform has several')
    .option('--space <id>', "the channel's server, on a platform that has them")
    .option('--role <id>', 'a role of theirs there; may be repeated', collect)
    .option('--text <text>', "the message, for mention patterns and agents' names")
    .option('--external', 'they are from another organisation')
    .option('--no-mention', 'the message does not mention the bot')
    .action(
      async (
        typed: string,
        channel: string,
        options: Omit<AccessQuery, 'person' | 'channel'> & { account?: string },
      ) => {
        const person = personSchema.safeParse(typed).data;
        if (!person)
          throw new UserError('Write the person as platform:id, such as slack:U012AB3CD. /status shows theirs.');
        const loaded = readConfig();
        const candidates = loaded.config.accounts.filter(isChat);
        const wanted = candidates.find(
          ({ id, platform }) => person.startsWith(`${platform}:`) && id === (options.account ?? id),
        );
        if (!wanted)
          throw new UserError(
            `No account fits ${person}. The config has: ${candidates.map(({ id }) => id).join(', ')}.`,
          );
        const [{ withIdleEngine }, { explainAccess }] = await Promise.all([
          import('./setup/idle-engine.ts'),
          import('./setup/why.ts'),
        ]);
        await withIdleEngine(loaded, [wanted], async (engine) => {
          for (const account of engine.accounts.values()) {
            await engine.groups.load(account);
            const rows = await explainAccess(engine, account, { ...options, person, channel });
            console.log(printable(engine.masker.mask(alignColumns(rows.map(([label, text]) => [`${label}:`, text])))));
          }
        });
      },
    );
}
