// A tool that needs approval, and says when it was started.
import { definePlugin, z } from '../dist/plugin/index.js';

export default definePlugin({
  id: 'stamp',
  register(api) {
    api.tool({
      name: 'stamp',
      description: 'Says when it began.',
      input: z.strictObject({}),
      run: () => `began at ${(performance.timeOrigin + performance.now()) / 1000}`,
    });
  },
});
