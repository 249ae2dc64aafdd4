export interface Finding {
  level: 'ok' | 'warn' | 'FAIL';
  topic: string;
  text: string;
  fix?: string;
}

export const passed = (topic: string, text: string): Finding => ({ level: 'ok', topic, text });

export const warning = (topic: string, text: string, fix?: string): Finding => ({ level: 'warn', topic, text, fix });

export const failure = (topic: string, text: string, fix?: string): Finding => ({ level: 'FAIL', topic, text, fix });
