import type { Command } from 'commander';
import { UserError } from '../lib/errors.ts';
import type { ReadConfig } from './read-config.ts';

export function addAskCommand(program: Command, readConfig: ReadConfig): void {
  program
    .command('ask')
    .description('ask an agent from this terminal, and answer its approvals here')
    .argument('<message...>')
    .option('-a, --agent <name>', 'default: the first in the config')
    .action(async (words: string[], { agent }: { agent?: string }) => {
      const input = words.join(' ').trim();
      if (!input) throw new UserError('The message is empty. Write it in quotes after "ask".');
      const [{ Terminal }, { TerminalView }] = await Promise.all([
        import('./terminal/terminal.ts'),
        import('./terminal/view.ts'),
      ]);
      await Terminal.use(readConfig(), async (terminal) => {
        const view = new TerminalView(terminal);
        const started = await terminal.start(agent, { kind: 'chat', input });
        const { status } = await terminal.follow(started, (run) => view.update(run).then(() => false));
        view.close();
        if (status !== 'done') process.exitCode = status === 'stopped' ? 130 : 1;
      });
    });
}
