/** Whether a jq program may read the environment or a module. `.env` is only a field. */
export const namesEnvironment = (program: string): boolean =>
  /(?<![\w.])(?:env|import|include|modulemeta|get_search_list)\b|\.\.env\b|\$\s*(?:ENV|#)/.test(program);
