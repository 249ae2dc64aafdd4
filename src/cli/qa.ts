import { type Command, Option } from 'commander';
import { person } from '../config/fields.ts';
import { UserError } from '../lib/errors.ts';
import { collect } from './options.ts';
import type { ReadConfig } from './read-config.ts';

function parseTestPerson(pair: string): [name: string, person: string] {
  const [, name, real] = /^([a-z][a-z\d-]{0,30})=(.+)$/.exec(pair) ?? [];
  const { data } = person.safeParse(real);
  if (!name || !data) throw new UserError('Write --person as name=platform:id, such as dana=slack:U012AB3CD.');
  return [name, data];
}

function parseModels(given: string[]): string[] {
  const names = given
    .flatMap((list) => list.split(','))
    .map((name) => name.trim())
    .filter(Boolean);
  if (names.length === 0)
    throw new UserError('Give --models the names or aliases of models, such as fast,openai/gpt-5.');
  return [...new Set(names)];
}

export function addQaCommands(program: Command, readConfig: ReadConfig): void {
  const qa = program.command('qa').description('try the config with test people, in a scratch workspace and database');
  // The lab connects to no platform, so it needs none of their tokens.
  const config = () => readConfig({ withoutSecrets: true });
  const lab = () => import('./lab/commands.ts');

  qa.command('run')
    .description('play scenarios, and write a report')
    .argument('[files...]', 'scenario files or folders (default: those that ship)')
    .addOption(
      new Option('--lane <lane>', "a scripted model, or the config's own")
        .choices(['scripted', 'configured'])
        .default('scripted'),
    )
    .option(
      '--models <names>',
      'play them with each of these, separated by commas, and compare. It implies the configured lane',
      collect,
    )
    .option('--report <file>', 'where the Markdown goes', 'qa-report.md')
    .action(async (files: string[], { lane, report, models: given }, command: Command) => {
      const models = given ? parseModels(given) : [];
      if (given && lane === 'scripted' && command.getOptionValueSource('lane') === 'cli')
        throw new UserError('The scripted lane asks no real model. Leave out --lane or --models.');
      await (await lab()).run(config().config, files, { lane: given ? 'configured' : lane, models, report });
    });

  qa.command('open')
    .description("chat as test people in a browser, beside the events, with the config's own model")
    .option('--like <account:channel>', 'give #general the settings of this channel')
    .option('--model <name>', "use this model in place of the config's")
    .option('--person <name=platform:id>', "a test person with a real one's rights; may be repeated", collect)
    .action(async ({ like, model, person: pairs = [] }: { like?: string; model?: string; person?: string[] }) =>
      (await lab()).open(config(), { like, model, people: Object.fromEntries(pairs.map(parseTestPerson)) }),
    );

  qa.command('serve', { hidden: true })
    .argument('<settings>')
    .action(async (settings: string) => (await lab()).serve(config(), JSON.parse(settings)));
}
