metadata description = 'The values of secret settings, so that the app\'s own settings hold only references.'

import { grant } from '../roles.bicep'

param name string
param location string
param settings string[]
@secure()
param values object
param principalId string
param privateNetworking bool

@export()
@description('The name in the vault of a setting, whose own name may hold characters that a vault refuses.')
func vaultEntry(setting string) string => replace(replace(setting, '_', '-'), '.', '-')

resource vault 'Microsoft.KeyVault/vaults@2026-02-01' = {
  name: name
  location: location
  properties: {
    tenantId: subscription().tenantId
    sku: { family: 'A', name: 'standard' }
    enableRbacAuthorization: true
    publicNetworkAccess: privateNetworking ? 'Disabled' : 'Enabled'
  }
}

resource entries 'Microsoft.KeyVault/vaults/secrets@2026-02-01' = [
  for setting in settings: {
    parent: vault
    name: vaultEntry(setting)
    properties: { value: values[?setting] ?? fail('`secretValues` has no value for ${setting}.') }
  }
]

resource access 'Microsoft.Authorization/roleAssignments@2022-04-01' = {
  scope: vault
  name: guid(vault.id, principalId, 'keyVaultSecretsUser')
  properties: grant('keyVaultSecretsUser', principalId)
}

output id string = vault.id
output name string = vault.name
