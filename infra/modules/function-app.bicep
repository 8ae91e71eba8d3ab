metadata description = 'The Function app on Flex Consumption. No setting holds a key.'

import { vaultEntry } from 'key-vault.bicep'

param name string
param location string
param identityName string
param insightsName string
param nodeVersion string
param instanceMemoryMB int
param maximumInstanceCount int
param packageUrl string
param subnetId string?
@description('The connections that sign in with the identity.')
param identityConnections string[]
param settings { *: string }
param vaultName string
@description('The settings whose values are in the vault.')
param vaultSettings string[]

resource identity 'Microsoft.ManagedIdentity/userAssignedIdentities@2023-01-31' existing = {
  name: identityName
}

resource insights 'Microsoft.Insights/components@2020-02-02' existing = {
  name: insightsName
}

resource plan 'Microsoft.Web/serverfarms@2024-04-01' = {
  name: name
  location: location
  kind: 'functionapp'
  sku: { name: 'FC1', tier: 'FlexConsumption' }
  properties: { reserved: true }
}

resource app 'Microsoft.Web/sites@2024-04-01' = {
  name: name
  location: location
  kind: 'functionapp,linux'
  identity: { type: 'UserAssigned', userAssignedIdentities: { '${identity.id}': {} } }
  properties: {
    serverFarmId: plan.id
    httpsOnly: true
    keyVaultReferenceIdentity: identity.id
    virtualNetworkSubnetId: subnetId
    siteConfig: { minTlsVersion: '1.2', scmMinTlsVersion: '1.2' }
    functionAppConfig: {
      runtime: { name: 'node', version: nodeVersion }
      scaleAndConcurrency: { instanceMemoryMB: instanceMemoryMB, maximumInstanceCount: maximumInstanceCount }
      deployment: {
        storage: {
          type: 'blobContainer'
          value: packageUrl
          authentication: { type: 'UserAssignedIdentity', userAssignedIdentityResourceId: identity.id }
        }
      }
    }
  }
}

resource appSettings 'Microsoft.Web/sites/config@2024-04-01' = {
  parent: app
  name: 'appsettings'
  properties: {
    // With local authentication off, this string is an address and grants nothing.
    APPLICATIONINSIGHTS_CONNECTION_STRING: insights.properties.ConnectionString
    APPLICATIONINSIGHTS_AUTHENTICATION_STRING: 'ClientId=${identity.properties.clientId};Authorization=AAD'
    ...toObject(identityConnections, connection => '${connection}__credential', _ => 'managedidentity')
    ...toObject(identityConnections, connection => '${connection}__clientId', _ => identity.properties.clientId)
    ...settings
    ...toObject(
      vaultSettings,
      setting => setting,
      setting => '@Microsoft.KeyVault(VaultName=${vaultName};SecretName=${vaultEntry(setting)})'
    )
  }
}

resource publishingPasswords 'Microsoft.Web/sites/basicPublishingCredentialsPolicies@2024-04-01' = {
  parent: app
  name: 'scm'
  properties: { allow: false }
}

output name string = app.name
output url string = 'https://${app.properties.defaultHostName}'
