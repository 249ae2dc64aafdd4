import { Command } from 'commander';
import { UserError } from '../lib/errors.ts';
import { VERSION } from '../lib/package.ts';
import { checkProxies, setProxies } from '../lib/proxy/routes.ts';
import { importPlugins, type LoadOptions, loadConfig, loadEnv, loadRegistry } from '../server/config/load.ts';
import { addAskCommand } from './ask.ts';
import { addAuditCommands } from './audit.ts';
import { addBackupCommands } from './backup.ts';
import { addChannelCommands } from './channels.ts';
import { addConfigCommands } from './config.ts';
import { addFlowCommands } from './flows.ts';
import { addImportCommands } from './import.ts';
import { addOutsideCommands } from './outside.ts';
import { addPairingCommands } from './pairing.ts';
import { addPluginSubcommands, addPluginsCommand } from './plugins.ts';
import { addPolicyCommands } from './policy.ts';
import { addQaCommands } from './qa.ts';
import type { ReadConfig } from './read-config.ts';
import { addScheduleCommands } from './schedules.ts';
import { addSetupCommands } from './setup.ts';
import { addStartCommands } from './start.ts';
import { addTokenCommands } from './token.ts';
import { addTriggerCommands } from './triggers.ts';
import { addUsageCommand } from './usage.ts';
import { addWorkflowCommands } from './workflow.ts';

/** These came after plugins could take their names, so a plugin's subcommand of that name replaces them. */
const YIELDING = { schedules: addScheduleCommands, triggers: addTriggerCommands, import: addImportCommands };

/** These don't read the config, and so run no plugin's code. */
const WITHOUT_PLUGINS = ['init', 'import', 'exec', 'hook', 'mcp-proxy'];

async function followProxyVariables(options: LoadOptions): Promise<void> {
  let { env } = options;
  try {
    env = loadEnv(options);
  } catch (error) {
    // A command that needs the files reports what is wrong with them, in its own way.
    if (!(error instanceof UserError)) throw error;
  }
  if (setProxies(env)) (await import('../lib/proxy/agent.ts')).routeAllRequests();
}

export async function main(argv: string[]): Promise<void> {
  const program = new Command('countersign')
    .description("A team's AI agent in chat. Before it changes anything, a person countersigns with a button.")
    .version(VERSION)
    .option('-c, --config <file>', 'the config file (default: countersign.yaml, or else the environment alone)')
    .configureHelp({ showGlobalOptions: true });
  let modules: LoadOptions['modules'];
  const loadOptions = (): LoadOptions => ({
    file: program.opts().config,
    cwd: process.cwd(),
    env: process.env,
    subcommands,
    modules,
  });
  const readConfig: ReadConfig = (options) => {
    if (!options?.withoutSecrets) checkProxies();
    return loadConfig({ ...loadOptions(), ...options });
  };
  addSetupCommands(program, readConfig);
  addStartCommands(program, readConfig);
  addConfigCommands(program, () => loadRegistry({ ...loadOptions(), withoutSecrets: true }).registry);
  addAskCommand(program, readConfig);
  addWorkflowCommands(program, readConfig);
  addFlowCommands(program, readConfig);
  addUsageCommand(program, readConfig);
  addQaCommands(program, readConfig);
  addTokenCommands(program, readConfig);
  addPairingCommands(program, readConfig);
  addPolicyCommands(program, readConfig);
  addChannelCommands(program, readConfig);
  addAuditCommands(program, readConfig);
  addBackupCommands(program, readConfig);
  addPluginsCommand(program, readConfig);
  addOutsideCommands(program);
  const subcommands = program.commands.map((command) => command.name());

  try {
    // Only an unknown word is looked for among the plugins, so asking for help or the version runs none of their code.
    const { operands, unknown } = program.parseOptions(argv.slice(2));
    await followProxyVariables(loadOptions());
    if (operands[0] && !['help', ...subcommands].includes(operands[0])) {
      modules = await importPlugins(loadOptions());
      const { registry, secrets } = loadRegistry({ ...loadOptions(), withoutSecrets: unknown.includes('--help') });
      addPluginSubcommands(program, registry, secrets, readConfig);
    }
    for (const [name, add] of Object.entries(YIELDING))
      if (!program.commands.some((command) => command.name() === name)) add(program, readConfig);
    program.hook('preAction', async () => {
      if (!WITHOUT_PLUGINS.includes(operands[0] ?? '')) modules ??= await importPlugins(loadOptions());
    });
    await program.parseAsync(argv);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    console.error(error.message);
    process.exit(1);
  }
}
