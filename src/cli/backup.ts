import type { Command } from 'commander';
import { plural } from '../lib/text.ts';
import { terminalLine } from '../store/audit/formats.ts';
import { verifyTrail } from '../store/audit/verify.ts';
import { withInstallation } from './installation.ts';
import type { ReadConfig } from './read-config.ts';

export function addBackupCommands(program: Command, readConfig: ReadConfig): void {
  program
    .command('backup <file>')
    .description("save the database, the key, the audit checkpoint and the agents' files in a new file")
    .action(async (file: string) => {
      const { backUp } = await import('./backup/backup.ts');
      const lines = await withInstallation(readConfig(), (installation) => backUp(installation, file));
      console.log(lines.join('\n'));
    });

  program
    .command('restore <file>')
    .description('fill an empty installation, on either database, from a backup')
    .action(async (file: string) => {
      const { restore } = await import('./backup/restore.ts');
      // The keys that the config's models need may be among what is restored.
      const loaded = readConfig({ keysComeLater: true });
      console.log(`Restored ${plural(await restore(loaded.config, file), 'row')}.`);
      const { listUnfinished } = await import('./backup/unfinished.ts');
      const [unfinished, { outcome, lines }] = await withInstallation(loaded, (installation) =>
        Promise.all([listUnfinished(installation), verifyTrail(installation)]),
      );
      if (outcome !== 'intact') process.exitCode = 1;
      console.log([...unfinished, ...lines].map(terminalLine).join('').trimEnd());
    });
}
