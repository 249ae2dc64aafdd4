/** Small amounts keep enough digits not to read as nothing. */
export const formatUsd = (usd: number): string =>
  `$${usd.toLocaleString('en-US', usd > 0 && usd < 0.1 ? { maximumSignificantDigits: 2 } : { minimumFractionDigits: 2, maximumFractionDigits: 2 })}`;
