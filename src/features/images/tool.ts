import { defineTool } from '../../core/tools/tool.ts';
import { listCandidates } from './candidates.ts';
import { imageInput } from './input.ts';
import { list } from './list.ts';

export const imageTool = defineTool({
  name: 'image_generate',
  description:
    'Generate images from a prompt, or edit the ones given as image or images. The results are attached to the chat for you. Tell the person about any option that was remapped or ignored.',
  effect: 'read',
  dangerous: false,
  capability: 'images',
  input: imageInput,
  // It costs money, so unlike a read it is never repeated after a crash.
  traitsFor: ({ action }) => (action === 'list' ? {} : { effect: 'write', outgoing: true }),
  available: (config) => listCandidates(config).length > 0,
  async run(input, context, desk) {
    if (input.action === 'list') return list(input, desk);
    return (await import('./generate.ts')).generate(input, context, desk);
  },
});
