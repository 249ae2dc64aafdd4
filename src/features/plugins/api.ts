import type { ChannelDefinition } from '../../contracts/channel/definition.ts';
import type { PluginFlow } from '../../contracts/plugin/runtime.ts';
import type { Plugin, PluginApi } from '../../contracts/plugin/types.ts';
import { UserError } from '../../lib/errors.ts';
import { createRuntime } from './acting/runtime.ts';
import { toCommand } from './command.ts';
import { toDialect } from './images.ts';
import { type FromPlugin, findOwn, type Registry } from './registry.ts';
import { checked } from './shapes.ts';
import { toTool } from './tool.ts';

/** Lets a plugin add to the registry, for as long as its `register` runs. */
export function register(registry: Registry, definition: Plugin, config: unknown): void {
  const plugin = definition.id;
  let isOpen = true;
  const accept: typeof checked = (kind, given) => {
    if (!isOpen) throw new UserError(`Plugin ${plugin} registers a ${kind} too late. Do it before register returns.`);
    return checked(kind, given);
  };
  function addOwn<Item extends { name: string }>(
    kind: 'job' | 'button' | 'flow',
    list: FromPlugin<Item>[],
    item: Item,
  ) {
    const { name } = accept(kind, item);
    if (findOwn(list, plugin, name)) throw new UserError(`It registers the ${kind} "${name}" twice. Keep one.`);
    list.push({ ...item, plugin });
  }
  const api: PluginApi = {
    runtime: createRuntime(registry, plugin, () => {
      if (!isOpen && registry.host) return registry.host();
      throw new UserError(`Plugin ${plugin} uses its runtime too early. Use it in a handler, a job or a service.`);
    }),
    job: (job) => addOwn('job', registry.jobs, job),
    button: (button) => addOwn('button', registry.buttons, button),
    flow: (flow) => addOwn('flow', registry.flows, flow as PluginFlow),
    tool: (tool) => registry.tools.add(plugin, toTool(plugin, accept('tool', tool))),
    channel: (channel) => registry.channels.add(plugin, accept('channel', channel) as ChannelDefinition),
    modelProvider: (provider) => registry.modelProviders.add(plugin, accept('model provider', provider)),
    imageProvider: (provider) => registry.imageProviders.add(plugin, toDialect(accept('image provider', provider))),
    speechProvider: (provider) => registry.speechProviders.add(plugin, accept('speech provider', provider)),
    searchProvider(provider) {
      const { name } = accept('search provider', provider);
      registry.searchProviders.add(plugin, { name, open: () => (request) => provider.search(request) });
    },
    command: (command) => registry.commands.add(plugin, toCommand(plugin, accept('command', command))),
    subcommand: (subcommand) => registry.subcommands.add(plugin, accept('subcommand', subcommand)),
    beforeCall(hook) {
      registry.guards.push({ plugin, ...accept('hook', { hook }) });
    },
    on(event, observer) {
      accept('hook', { event: String(event), hook: observer });
      registry.observers[event].push({ plugin, observer });
    },
    route(route) {
      const { method, path } = accept('route', route);
      if (registry.routes.some((other) => other.plugin === plugin && other.method === method && other.path === path))
        throw new UserError(`It registers the route ${method} ${path} twice. Keep one.`);
      registry.routes.push({ ...route, plugin });
    },
    service(service) {
      const { name } = accept('service', service);
      registry.services.push({
        plugin,
        name,
        start: (context) => service.start(context),
        stop: () => service.stop?.(),
      });
    },
  };

  try {
    const returned: unknown = definition.register(api, config);
    if (!(returned instanceof Promise)) return;
    // The error below is the one to show, and not what follows from it.
    returned.catch(() => {});
    throw new UserError('Its register is async. Make it a plain function, and move what it awaits into a service.');
  } finally {
    isOpen = false;
  }
}
