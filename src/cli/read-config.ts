import type { LoadedConfig, LoadOptions } from '../server/config/load.ts';

/** Loads the config that the command line names. */
export type ReadConfig = (options?: Pick<LoadOptions, 'withoutSecrets' | 'keysComeLater'>) => LoadedConfig;
