import { type Command, Option } from 'commander';
import { ROLES } from '../contracts/people.ts';
import { Agents } from '../core/agents/agents.ts';
import { createToken, listTokens, newTokenSchema, revokeToken } from '../core/people/tokens.ts';
import { UserError } from '../lib/errors.ts';
import { alignColumns } from '../lib/text.ts';
import { withInstallation } from './existing.ts';
import { warn } from './printable.ts';
import type { ReadConfig } from './read-config.ts';

export function addTokenCommands(program: Command, readConfig: ReadConfig): void {
  const token = program.command('token').alias('tokens').description('manage the tokens of the HTTP API');

  token
    .command('create')
    .description('print a new token. It is shown only this once')
    .argument('<name>')
    .addOption(new Option('--role <role>').choices(ROLES).default('agent'))
    .option('--agent <name>', 'the one agent that it works as (for the role agent, by default the first)')
    .option('--person <person>', 'whom it stands for, such as slack:U012AB3CD (default: api:NAME)')
    .action((name: string, options: object) =>
      withInstallation(readConfig(), async (installation) => {
        const { data, error } = newTokenSchema.safeParse({ name, ...options });
        if (!data)
          throw new UserError(error.issues.map(({ path, message }) => `The ${path.join('.')} ${message}.`).join('\n'));
        const deps = { ...installation, agents: new Agents(installation.config) };
        warn(deps.agents.files.problems.values());
        console.log(await installation.store.transaction((tx) => createToken(tx, deps, data, 'cli')));
      }),
    );

  token
    .command('list')
    .description('show their names and roles')
    .action(() =>
      withInstallation(readConfig(), async ({ store, config }) => {
        const rows = (await listTokens(store.db, config.current)).map(({ name, role, agent, person, source }) => [
          name,
          role,
          agent ?? '',
          person ?? '',
          source,
        ]);
        console.log(
          rows.length > 0
            ? alignColumns([['name', 'role', 'agent', 'person', 'from'], ...rows])
            : 'There are no tokens. Make one with "countersign token create NAME".',
        );
      }),
    );

  token
    .command('revoke')
    .description('end a token at once')
    .argument('<name>')
    .action((name: string) =>
      withInstallation(readConfig(), async (installation) => {
        await installation.store.transaction((tx) => revokeToken(tx, installation, name, 'cli'));
        console.log('Revoked.');
      }),
    );
}
