import type { ApprovalsConfig } from '../config/approvals.ts';
import type { GateConfig } from '../config/rules.ts';
import type { RuleSet } from './rules.ts';

export interface Policy {
  approvals: ApprovalsConfig;
  rules: RuleSet;
  taint?: GateConfig['taint'];
}
