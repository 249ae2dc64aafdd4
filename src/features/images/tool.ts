import type { Config } from '../../config/config.ts';
import type { Agents } from '../../core/agents/agents.ts';
import type { Events } from '../../core/events/events.ts';
import type { ToolCallContext } from '../../core/tools/tool.ts';
import { defineTool } from '../../core/tools/tool.ts';
import type { Current } from '../../lib/current.ts';
import type { Store } from '../../store/store.ts';
import { listCandidates } from './candidates.ts';
import { imageInput } from './input.ts';
import { list } from './list.ts';
import type { ImageProviders } from './providers.ts';

export const createImageTool = (providers: ImageProviders) =>
  defineTool({
    name: 'image_generate',
    description:
      'Generate images from a prompt, or edit the ones given as image or images. The results are attached to the chat for you. Tell the person about any option that was remapped or ignored.',
    effect: 'read',
    dangerous: false,
    capability: 'images',
    input: imageInput,
    // It costs money, so unlike a read it is never repeated after a crash.
    traitsFor: ({ action }) => (action === 'list' ? {} : { effect: 'write', outgoing: true }),
    available: (config) => listCandidates(config, providers).length > 0,
    async run(
      input,
      context,
      given: ToolCallContext<{ config: Current<Config>; store: Store; events: Events; agents: Agents }>,
    ) {
      const deps = { ...given, providers };
      if (input.action === 'list') return list(input, deps);
      return (await import('./generate.ts')).generate(input, context, deps);
    },
  });
