metadata description = 'Access to one hub that a query writes, which may be ours or someone else\'s. The hub itself is not changed.'

import { grant, roleDefinitionId } from '../roles.bicep'

param namespaceName string
param hubName string
param principalId string
param readerPrincipalIds string[]

resource namespace 'Microsoft.EventHub/namespaces@2024-01-01' existing = {
  name: namespaceName

  resource eventHub 'eventhubs' existing = {
    name: hubName
  }
}

resource sender 'Microsoft.Authorization/roleAssignments@2022-04-01' = {
  scope: namespace::eventHub
  name: guid(namespace::eventHub.id, principalId, 'eventHubsDataSender')
  properties: grant('eventHubsDataSender', principalId)
}

// No principal type: a reader may be a user, a group or an app.
resource readers 'Microsoft.Authorization/roleAssignments@2022-04-01' = [
  for reader in readerPrincipalIds: {
    scope: namespace::eventHub
    name: guid(namespace::eventHub.id, reader, 'eventHubsDataReceiver')
    properties: { roleDefinitionId: roleDefinitionId('eventHubsDataReceiver'), principalId: reader }
  }
]
