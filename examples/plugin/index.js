// Release freezes: while one lasts, the agent may read but not change anything.
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { definePlugin, path, UserError, z } from 'countersign-bot/plugin';

export default definePlugin({
  id: 'freeze',
  // The freeze is a file, so that the server and the command line see the same one.
  config: z.object({ file: path, except: z.array(z.string()).default([]) }),

  register(api, { file, except }) {
    const reason = () => (existsSync(file) ? readFileSync(file, 'utf8') : undefined);
    const status = () => (reason() ? `Frozen: ${reason()}` : 'There is no freeze.');

    // It declares no effect, so it is a dangerous write, and gets a card.
    api.tool({
      name: 'freeze_start',
      description: 'Start a release freeze. Nothing can be changed until an operator lifts it.',
      input: z.strictObject({ reason: z.string().min(1).max(200) }),
      run(args, { person }) {
        writeFileSync(file, `${args.reason} (${person})`);
        return status();
      },
    });

    api.beforeCall(({ tool, effect }) =>
      effect !== 'read' && !except.includes(tool) && reason() ? { refuse: status() } : undefined,
    );

    api.command({ name: 'freeze', summary: 'whether there is a release freeze', run: status });

    api.route({
      method: 'GET',
      path: '/status',
      roles: ['admin', 'approver', 'member', 'agent'],
      handle: () => Response.json({ frozen: reason() !== undefined, reason: reason() }),
    });

    api.subcommand({
      name: 'thaw',
      summary: 'lift the release freeze',
      run() {
        if (!reason()) throw new UserError('There is no freeze to lift.');
        rmSync(file);
        return 'The freeze is lifted.';
      },
    });
  },
});
