import type { Config } from '../../config/config.ts';
import { UserError } from '../../lib/errors.ts';

/** Their names. None where the config can't be read, since a workflow's file can be read without it. */
export function installedTools(config: () => Config): readonly string[] {
  try {
    return config().catalog.tools;
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return [];
  }
}
