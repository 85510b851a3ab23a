<?xml version="1.0" encoding="UTF-8"?>
<DiameterPeer FQDN="ocs.test.example" Realm="test.example" Vendor_Id="10415" Product_Name="ocs"
	AcceptUnknownPeers="1" DropUnknownOnDisconnect="1" Tc="30" Workers="1" QueueLength="32">
	<!-- cdp does not start without a peer. Nothing listens on this port. -->
	<Peer FQDN="127.0.0.1" Realm="test.example" port="3999"/>
	<Acceptor bind="127.0.0.1" port="3870"/>
	<Auth id="4" vendor="10415"/>
	<Auth id="4" vendor="0"/>
</DiameterPeer>
