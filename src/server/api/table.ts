import type { Registry } from '../../features/plugins/registry.ts';
import { EVERYONE, type Route, route } from '../http/route.ts';
import { buildOpenApi } from './openapi.ts';
import { ACTION_ROUTES } from './routes/actions.ts';
import { ACTIVITY_ROUTES } from './routes/activity.ts';
import { AGENT_ROUTES } from './routes/agents.ts';
import { APPROVAL_ROUTES } from './routes/approvals.ts';
import { AUDIT_ROUTES } from './routes/audit.ts';
import { CAPABILITY_ROUTES } from './routes/capabilities.ts';
import { CONNECT_PAGES } from './routes/connect-pages.ts';
import { CONNECTION_ROUTES } from './routes/connections.ts';
import { EVENT_ROUTES } from './routes/events.ts';
import { FLOW_ROUTES } from './routes/flows.ts';
import { GATE_ROUTES } from './routes/gate.ts';
import { GRANT_ROUTES } from './routes/grants.ts';
import { HOOK_ROUTE } from './routes/hooks.ts';
import { INBOX_ROUTES } from './routes/inbox.ts';
import { metricsRoute } from './routes/metrics.ts';
import { MODEL_ROUTES } from './routes/models.ts';
import { NAME_ROUTES } from './routes/names.ts';
import { OPENAI_ROUTES } from './routes/openai.ts';
import { PEOPLE_ROUTES } from './routes/people.ts';
import { POLICY_ROUTES } from './routes/policy.ts';
import { RUN_ROUTES } from './routes/runs.ts';
import { serviceRoutes } from './routes/service.ts';
import { SESSION_ROUTES } from './routes/sessions.ts';
import { SETTING_ROUTES } from './routes/settings.ts';
import { SIGN_IN_ROUTES } from './routes/sign-in.ts';
import { STATUS_ROUTES } from './routes/status.ts';
import { TOKEN_ROUTES } from './routes/tokens.ts';
import { TOOL_ROUTES } from './routes/tools.ts';
import { SCHEDULE_ROUTES, TRIGGER_ROUTES } from './routes/triggers.ts';
import { USAGE_ROUTES } from './routes/usage.ts';
import { USER_ROUTES } from './routes/users.ts';

/** A reader of the trail sees all that was committed before the request, unless the database can't be written. */
const afterChaining = (row: Route): Route => ({
  ...row,
  async handle(request, services) {
    if (services.store.isShared) await services.auditChainer.chain().catch(() => {});
    return row.handle(request, services);
  },
});

/** Every route but the platforms' webhooks, the pages of the console and the local chat, and `/ws`. */
export function routeTable(openSockets: () => number, ofPlugins: Registry['routes']): Route[] {
  const table: Route[] = [
    ...serviceRoutes(openSockets),
    ...MODEL_ROUTES,
    metricsRoute(),
    ...GATE_ROUTES,
    ...APPROVAL_ROUTES,
    ...GRANT_ROUTES,
    ...TOOL_ROUTES,
    ...RUN_ROUTES,
    ...SESSION_ROUTES,
    ...FLOW_ROUTES,
    ...EVENT_ROUTES,
    ...OPENAI_ROUTES,
    ...AGENT_ROUTES,
    ...CAPABILITY_ROUTES,
    ...SETTING_ROUTES,
    ...USER_ROUTES,
    ...TOKEN_ROUTES,
    ...AUDIT_ROUTES.map(afterChaining),
    ...ACTION_ROUTES.map(afterChaining),
    ...NAME_ROUTES,
    ...SIGN_IN_ROUTES,
    ...CONNECT_PAGES,
    ...CONNECTION_ROUTES,
    ...INBOX_ROUTES,
    ...ACTIVITY_ROUTES.map(afterChaining),
    ...POLICY_ROUTES.map(afterChaining),
    ...USAGE_ROUTES,
    ...PEOPLE_ROUTES,
    ...STATUS_ROUTES,
    ...SCHEDULE_ROUTES,
    ...TRIGGER_ROUTES,
    HOOK_ROUTE,
    ...ofPlugins.map(({ plugin, method, path, roles, handle }) =>
      route({
        method,
        roles,
        path: `/plugins/${plugin}${path}`,
        summary: `A route of plugin ${plugin}`,
        handle: async ({ c, caller: { person, role } }) => handle(c.req.raw, { person, role }),
      }),
    ),
    route({
      method: 'GET',
      path: '/api/openapi.json',
      summary: 'This document',
      roles: EVERYONE,
      handle: async () => buildOpenApi(table),
    }),
  ];
  return table;
}
