/** The keys that are read only at start. So are a platform's own keys, such as its tokens, and which accounts there are. */
export const NEEDS_RESTART = [
  'dataDir',
  'database',
  'secretKey',
  'audit',
  'logLevel',
  'tracing',
  'http.host',
  'http.port',
  'agentsDir',
  'skillsDir',
  'workflows.dir',
  'plugins',
];
