import type { Command } from 'commander';
import { formatUtc } from '../contracts/channel/card.ts';
import { splitPerson } from '../contracts/people.ts';
import { Outbox } from '../core/delivery/outbox.ts';
import { approvePairing, type Pairing, pendingPairings } from '../core/people/pairing.ts';
import { oneLine, revealInvisible } from '../lib/text.ts';
import { withInstallation } from './installation.ts';
import type { ReadConfig } from './read-config.ts';

// A stranger chose the name, and a terminal would obey escape codes in it.
const describePerson = ({ person, name }: Pairing): string =>
  name ? `${person} (${revealInvisible(oneLine(name))})` : person;

export function addPairingCommands(program: Command, readConfig: ReadConfig): void {
  const pairing = program.command('pairing').description('let in people who sent the bot a DM');

  pairing
    .command('list')
    .description('show the codes that are waiting')
    .argument('[platform]', 'only those from this platform')
    .action((platform?: string) =>
      withInstallation(readConfig(), async ({ store }) => {
        const lines = (await pendingPairings(store.db))
          .filter(({ person }) => !platform || splitPerson(person).platform === platform.toLowerCase())
          .map((pending) => `${pending.code}  ${describePerson(pending)}  expires ${formatUtc(pending.expires_at)}`);
        console.log(lines.join('\n') || 'No pairing codes are waiting. A stranger gets one by sending the bot a DM.');
      }),
    );

  pairing
    .command('approve')
    .description('let in the person who was given a code')
    .usage('[options] [platform] <code>')
    .argument('<code>')
    .allowExcessArguments()
    .option('--admin', 'also make them an admin, and so an approver unless the config names those')
    .option('--approver', 'also let them allow and deny requests')
    .action((_: string, { admin = false, approver = false }, { args }: Command) =>
      withInstallation(readConfig(), async ({ store, audit }) => {
        const request = { code: args.at(-1) ?? '', platform: args.at(-2), admin, approver };
        const paired = await store.transaction((tx) => approvePairing(tx, { audit, outbox: new Outbox() }, request));
        console.log(
          `${describePerson(paired)} may now DM the bot${admin ? ', and is an admin' : approver ? ', and is an approver' : ''}.`,
        );
      }),
    );
}
