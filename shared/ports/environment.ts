/** What a source, sink or reference needs from the process that runs it. */
export interface Environment {
  /** App settings, as in `process.env`. */
  readonly settings: Readonly<Record<string, string | undefined>>;
  /** Stands in for the managed identity, in tests. */
  readonly credential?: Credential;
}

/** The shape of the Azure SDKs' `TokenCredential`. */
export interface Credential {
  getToken(scopes: string | string[]): Promise<{ token: string; expiresOnTimestamp: number } | null>;
}

/**
 * Something that must exist before a query runs. Start-up checks, the local stack and the Bicep parameters all derive
 * from these. `connection` names a setting, or the prefix of an identity's `NAME__…` settings.
 */
export type Resource =
  | {
      readonly kind: 'eventHub' | 'iotHub';
      readonly connection: string;
      readonly name: string;
      readonly consumerGroups: readonly string[];
    }
  /** An event hub that a query writes. */
  | { readonly kind: 'outputHub'; readonly connection: string; readonly name: string }
  | {
      readonly kind: 'cosmosContainer';
      readonly connection: string;
      readonly database: string;
      readonly name: string;
      readonly partitionKeyPath: string;
      readonly expires: boolean;
    }
  | {
      readonly kind: 'blobContainer' | 'table';
      readonly connection: string;
      readonly name: string;
      readonly access: 'read' | 'write';
    }
  | { readonly kind: 'setting'; readonly name: string };
