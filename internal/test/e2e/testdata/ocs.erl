%% An OCS on Erlang/OTP's Diameter stack, which accepts every request. It also
%% decodes messages for others.
-module(ocs).
-export([main/1, decode/1, watchdog/0, peer_up/3, peer_down/3, handle_request/3]).
-include_lib("diameter/include/diameter.hrl").

%% It prints the port that it listens on, and dials DialPort unless that is 0. It
%% then prints a line for each change of a link, and ends with its input.
main([Host, DialPort]) ->
    ok = diameter:start(),
    ok = diameter:start_service(ocs, [
        {'Origin-Host', Host}, {'Origin-Realm', "test.example"}, {'Vendor-Id', 0}, {'Product-Name', "ocs"},
        {'Auth-Application-Id', [4]}, {decode_format, map}, {strict_mbit, false},
        {application, [{dictionary, rfc4006_cc}, {module, ?MODULE}]}]),
    Watchdog = {watchdog_timer, {?MODULE, watchdog, []}},
    {ok, Listener} = diameter:add_transport(ocs, {listen, [Watchdog, {transport_config, [{ip, {127, 0, 0, 1}}, {port, 0}]}]}),
    io:format("port ~w~n", [port(Listener)]),
    DialPort == "0" orelse diameter:add_transport(ocs, {connect, [
        Watchdog, {connect_timer, 500}, {transport_config, [{raddr, {127, 0, 0, 1}}, {rport, list_to_integer(DialPort)}]}]}),
    io:get_line(""),
    halt().

port(Listener) ->
    case diameter_tcp:ports(Listener) of
        [{listen, Port, _} | _] -> Port;
        _ -> timer:sleep(10), port(Listener)
    end.

watchdog() -> 2000.

peer_up(_, _, State) -> io:format("up~n"), State.
peer_down(_, _, State) -> io:format("down~n"), State.

handle_request(#diameter_packet{msg = ['CCR' | Request], errors = []}, _, {_, Caps}) ->
    #diameter_caps{origin_host = {Host, _}, origin_realm = {Realm, _}} = Caps,
    Echoed = maps:with(['Session-Id', 'Auth-Application-Id', 'CC-Request-Type', 'CC-Request-Number'], Request),
    {reply, ['CCA' | Echoed#{'Result-Code' => 2001, 'Origin-Host' => Host, 'Origin-Realm' => Realm}]}.

%% It prints the name and the errors of each message in a file. The dictionary
%% lacks 3GPP's AVPs, so in a request an unknown one is no error.
decode([Path]) ->
    {ok, Messages} = file:read_file(Path),
    decode_each(Messages),
    halt().

decode_each(<<>>) -> ok;
decode_each(<<_, Length:24, IsRequest:1, _/bits>> = All) ->
    <<Message:Length/binary, Rest/binary>> = All,
    Options = #{decode_format => map, string_decode => false, strict_mbit => IsRequest == 0, rfc => 6733},
    #diameter_packet{msg = [Name | _], errors = Errors} = diameter_codec:decode(rfc4006_cc, Options, Message),
    io:format("~s ~w~n", [Name, Errors]),
    decode_each(Rest).
