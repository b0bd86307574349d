import type { AuthModel } from '../../config/model.js';
import { titleCase } from '../../config/names.js';
import type { ProviderClaims, ProviderConfig } from '../../config/types/providers.js';

/** Identities are stored under these issuers, so none may ever change. */
export const PRESETS = {
  google: { label: 'Google', issuer: 'https://accounts.google.com' },
  microsoft: { label: 'Microsoft', issuer: 'https://login.microsoftonline.com/common/v2.0' },
  apple: { label: 'Apple', issuer: 'https://appleid.apple.com' },
  github: { label: 'GitHub', issuer: 'https://github.com' },
};

/** One entry of `auth.providers`, with its defaults. */
export interface Provider extends ProviderConfig {
  model: AuthModel;
  name: string;
  label: string;
  issuer: string;
}

/** Whom a provider has vouched for. Only `issuer` with `subject` says who that is. */
export interface Person {
  issuer: string;
  subject: string;
  /** In its stored form. */
  email?: string;
  /** The same, if the provider has shown that this person reads its mail. */
  provedEmail?: string;
  claims: ProviderClaims;
}

export function providersOf(model: AuthModel): Provider[] {
  return (model.auth.options.providers ?? []).map((config) => {
    const preset = config.type === 'oidc' ? undefined : PRESETS[config.type];
    const name = config.name ?? config.type;
    const ownLabel = name === config.type ? (preset?.label ?? 'SSO') : titleCase(name);
    return { ...config, model, name, label: config.label ?? ownLabel, issuer: config.issuer ?? preset?.issuer ?? '' };
  });
}

export const withoutSlash = (url: string): string => url.replace(/\/$/, '');

/**
 * The issuer for an identity that comes from another system. An export names no Entra tenant, so such an identity
 * waits under `common` until its first sign-in.
 */
export function importedIssuer({ type, issuer }: Provider): string {
  if (type === 'microsoft') return `${new URL(issuer).origin}/common/v2.0`;
  return type === 'oidc' ? issuer : withoutSlash(issuer);
}

/** Whether a stored identity can sign in through this provider. Entra has an issuer for each tenant. */
export function isIssuerOf({ type, issuer }: Provider, stored: string): boolean {
  if (type === 'microsoft') return stored.startsWith(`${new URL(issuer).origin}/`);
  return withoutSlash(stored) === withoutSlash(issuer);
}
